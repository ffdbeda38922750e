"""The Kac–Rice estimate for a power network, whose own parameters are perturbed."""
