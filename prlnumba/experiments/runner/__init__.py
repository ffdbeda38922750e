"""Jobs and sweeps: their folders, their share of the cores, and their errors."""
