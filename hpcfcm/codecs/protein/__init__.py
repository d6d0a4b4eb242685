"""Codecs for the 20 amino acids."""
