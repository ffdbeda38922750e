"""The agents, how they are trained, and their files."""
