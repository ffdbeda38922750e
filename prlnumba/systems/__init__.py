"""Systems of equations: their types, families, normal form and files."""
