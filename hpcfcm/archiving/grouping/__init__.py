"""Deciding which bytes of which files `pan` codes together. docs/grouping.md describes it."""

from hpcfcm.archiving.grouping.groups import group_files
from hpcfcm.archiving.grouping.sketch import sketch_block
from hpcfcm.archiving.grouping.terms import Bounds, Earlier, Grouping, Sketched

__all__ = ["Bounds", "Earlier", "Grouping", "Sketched", "group_files", "sketch_block"]
