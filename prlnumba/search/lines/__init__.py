"""Searches that know a network's lines: what a graph policy sees, and the growing of records."""
