"""Every complex root, by following paths, and the account of where each path ended."""
