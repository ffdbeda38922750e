"""A load margin, a clearing time or a screen: as text, a page, JSON or CSV."""
