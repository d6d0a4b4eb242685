"""Deciding which bytes of which files `pan` codes together. docs/grouping.md describes it."""

from hpcfcm.archiving.plan.grouping.groups import group_files
from hpcfcm.archiving.plan.grouping.terms import Bounds, Earlier, Grouping, Sketched
from hpcfcm.archiving.scan.sketch import sketch_block

__all__ = ["Bounds", "Earlier", "Grouping", "Sketched", "group_files", "sketch_block"]
