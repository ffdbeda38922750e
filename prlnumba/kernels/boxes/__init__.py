"""Branch and prune over boxes of a grid's voltages. The checker trusts nothing from here."""
