"""MATPOWER's .m and .mat files, which are read and never executed."""
