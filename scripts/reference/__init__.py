"""A slow, plain reader of hpcfcm's archives. With docs/format.md it is their specification.

It imports nothing from hpcfcm, and the tests hold the product to it. It trusts an archive's
values, but not its names. Start at `archive.py`.
"""
