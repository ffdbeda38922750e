"""The experiments that gather finished runs into one report."""
