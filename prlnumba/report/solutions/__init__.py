"""The solutions of one system or grid as text, CSV and a page."""
