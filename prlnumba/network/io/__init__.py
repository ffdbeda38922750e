"""A reader for each format of network, behind `load_network`."""
