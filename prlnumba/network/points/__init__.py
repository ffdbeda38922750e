"""A grid's operating points: solving it case by case, the result, and the result's file."""
