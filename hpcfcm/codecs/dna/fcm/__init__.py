"""Competing finite-context models for DNA (Pinho et al. 2011)."""
