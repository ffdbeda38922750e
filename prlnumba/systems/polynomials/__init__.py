"""A user's polynomials: their text, their files, and their form as quadrics."""
