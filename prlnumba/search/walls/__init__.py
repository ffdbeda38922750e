"""Climbs that cross the walls where two roots collide."""
