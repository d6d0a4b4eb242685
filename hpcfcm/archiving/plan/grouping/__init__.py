"""Deciding which samples `pan` codes together, and after which. docs/grouping.md describes it."""

from hpcfcm.archiving.plan.grouping.groups import Grouping, group_samples
from hpcfcm.archiving.plan.grouping.stretches import Source
from hpcfcm.archiving.plan.grouping.units import Bounds, Earlier

__all__ = ["Bounds", "Earlier", "Grouping", "Source", "group_samples"]
