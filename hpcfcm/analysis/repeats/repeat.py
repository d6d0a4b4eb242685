"""One repeat, in the coordinates of its records."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True, slots=True)
class Repeat:
    """A copy of an earlier stretch, its source. Coordinates are 0-based and half-open."""

    record: str
    start: int
    stop: int
    kind: str  # "forward", "reversed", "complemented" or "reverse-complemented"
    tandem: bool  # with its source, it makes two or more periods in a row
    source_record: str
    source_start: int
    source_stop: int
    substitutions: int
    insertions: int
    deletions: int
    cigar: str  # along the repeat, with =, X, I and D; the source is the reference

    @property
    def exact(self) -> bool:
        return self.substitutions + self.insertions + self.deletions == 0
