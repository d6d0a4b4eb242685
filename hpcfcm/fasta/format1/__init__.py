"""The layout of format 1, which is still read but no longer written."""
