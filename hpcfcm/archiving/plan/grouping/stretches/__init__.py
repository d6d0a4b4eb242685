"""Cutting large genomes so that each unit holds the same stretch of every sample."""

from hpcfcm.archiving.plan.grouping.stretches.catalog import Source
from hpcfcm.archiving.plan.grouping.stretches.cutting import cut_into_stretches

__all__ = ["Source", "cut_into_stretches"]
