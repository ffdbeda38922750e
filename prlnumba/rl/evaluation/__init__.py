"""The paper's protocol: policies and baselines walked from the same starts, and the statistics."""
