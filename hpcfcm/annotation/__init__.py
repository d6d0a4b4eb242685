"""Annotated files as scripts that rebuild them from a genome and a table of features.

`formats` finds the features in each kind of file, `predict` writes a script from them, and
`rebuild` runs one. Only `rebuild` is part of the archive's format (docs/format-scripts.md), and it
knows no file format. Importing this must not load kernels.
"""
