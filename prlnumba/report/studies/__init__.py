"""The report of each kind of run, as blocks."""
