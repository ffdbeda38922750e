"""Vector lanes, and the arithmetic, linear algebra and random numbers that run on them."""
