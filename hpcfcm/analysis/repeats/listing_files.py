"""A dictionary's repeats as a table or as BED."""

from collections.abc import Iterable
from pathlib import Path

from hpcfcm.analysis.repeats.repeat import Repeat
from hpcfcm.analysis.track_files import open_output, track_name
from hpcfcm.errors import UsageError

_COLUMNS = (
    *("record", "first", "last", "length", "kind", "match", "tandem"),
    *("source_record", "source_first", "source_last"),
    *("substitutions", "insertions", "deletions", "cigar"),
)
_STRANDS = {"forward": "+", "reverse-complemented": "-"}  # the other kinds lie on neither
_FULL_SCORE = 1000  # BED's


def is_bed(path: Path) -> bool:
    if path.suffix.lower() not in (".tsv", ".bed"):
        raise UsageError(f"{path}: the name of a list of repeats ends in .tsv or .bed")
    return path.suffix.lower() == ".bed"


def write_listing(path: Path | None, repeats: Iterable[Repeat], *, bed: bool, force: bool) -> None:
    """To standard output without a path."""
    with open_output(path, force=force) as out:
        if not bed:
            out.write(_line(_COLUMNS))
        out.writelines(map(_line, map(_bed_row if bed else _table_row, repeats)))


def _line(fields: Iterable[object]) -> bytes:
    return ("\t".join(map(str, fields)) + "\n").encode()


def _match(repeat: Repeat) -> str:
    return "exact" if repeat.exact else "approximate"


def _table_row(repeat: Repeat) -> tuple[object, ...]:
    return (
        *(track_name(repeat.record), repeat.start + 1, repeat.stop, repeat.stop - repeat.start),
        *(repeat.kind, _match(repeat), "yes" if repeat.tandem else "no"),
        *(track_name(repeat.source_record), repeat.source_start + 1, repeat.source_stop),
        *(repeat.substitutions, repeat.insertions, repeat.deletions, repeat.cigar),
    )


def _bed_row(repeat: Repeat) -> tuple[object, ...]:
    source = f"{track_name(repeat.source_record)}:{repeat.source_start + 1}-{repeat.source_stop}"
    name = f"{_match(repeat)},{'tandem' if repeat.tandem else repeat.kind},{source}"
    length = repeat.stop - repeat.start
    identity = (length - repeat.substitutions - repeat.insertions) / (length + repeat.deletions)
    score, strand = int(_FULL_SCORE * identity), _STRANDS.get(repeat.kind, ".")
    return track_name(repeat.record), repeat.start, repeat.stop, name, score, strand
