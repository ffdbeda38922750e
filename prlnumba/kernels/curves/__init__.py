"""Tracing's kernels: arcs of real curves, and the sparse LU that they step by."""
