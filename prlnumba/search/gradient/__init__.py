"""Ascent on a smoothed count, with dials that a rule or a policy sets."""
