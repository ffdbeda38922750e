"""How much more load a grid can carry, and how long a fault may last."""
