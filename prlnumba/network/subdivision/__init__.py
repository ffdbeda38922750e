"""Branch and prune over a grid's voltages: the search, its certificate, and the checker."""
