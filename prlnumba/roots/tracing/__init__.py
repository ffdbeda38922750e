"""Real roots alone, by following curves between them. It gives a proved lower bound."""
