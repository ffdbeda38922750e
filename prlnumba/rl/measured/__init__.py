"""Agents that see the state, and learn from the score's measured gradient in place of a critic."""
