"""Competing finite-context models (Pinho et al. 2011) on amino acids."""
