"""PSS/E's text files: their records, and the grid that a RAW file holds."""
