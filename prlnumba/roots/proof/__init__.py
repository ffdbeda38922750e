"""Interval proofs that roots exist, are real and are distinct."""
