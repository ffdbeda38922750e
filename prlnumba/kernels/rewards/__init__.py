"""The densities, Jacobians and determinants of the paper's score and the Kac–Rice estimate."""
