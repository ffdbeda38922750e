"""What an operating point means for stability: its indices, and which points matter."""
