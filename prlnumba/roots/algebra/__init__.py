"""Algebra on the exact coefficients, for the questions that no amount of precision can settle."""
