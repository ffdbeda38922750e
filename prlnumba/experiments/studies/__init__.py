"""One file for each experiment that computes something."""
