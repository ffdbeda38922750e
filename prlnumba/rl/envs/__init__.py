"""The Gymnasium environments and their rewards."""
