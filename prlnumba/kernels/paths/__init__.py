"""Homotopy's kernels: the path tracker, the families that it follows, and their starts and ends."""
