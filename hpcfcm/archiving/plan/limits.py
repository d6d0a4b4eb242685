"""Refusing, before any coding, more records than an archive can hold."""

from typing import NamedTuple

from hpcfcm.archive import schema
from hpcfcm.arrays import Array
from hpcfcm.errors import UsageError


class RecordCount(NamedTuple):
    total: int
    listed: int  # those with tracks or a cost of their own, whose table gathering holds

    def check(self, others: "RecordCount") -> None:
        if self.total + others.total > schema.MAX_RECORDS:
            raise UsageError(
                f"an archive holds at most {schema.MAX_RECORDS:,} records; make several"
            )
        if self.listed + others.listed > schema.MAX_HELD_RECORDS:
            raise UsageError(
                f"an archive holds at most {schema.MAX_HELD_RECORDS:,} records with tracks or "
                "costs of their own; make several, or use --codec pan with a file for each sample"
            )


NO_RECORDS = RecordCount(0, 0)


def count_records(records: Array, files: Array, profile_bin: int) -> RecordCount:
    """`records` has a count for each row of `files`."""
    is_listed = (files["accounting"] != schema.AS_WHOLE) | bool(profile_bin)
    return RecordCount(int(records.sum()), int(records[is_listed].sum()))
