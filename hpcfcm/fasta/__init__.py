"""Bytes to records, layout and residues, and back."""
