"""The rigorous bounds that proofs rest on."""
