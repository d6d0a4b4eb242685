"""An archive's summary as text."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hpcfcm.errors import HpcfcmError
from hpcfcm.text import counted, format_bytes


def noun_of(files: Sequence[Mapping[str, Any]]) -> str:
    return "base" if all(file["alphabet"] == "dna" for file in files) else "residue"


def summary_lines(archive: Path, summary: Mapping[str, Any]) -> Iterator[str]:
    noun = noun_of(summary["files"])
    counts = (
        counted(len(summary["files"]), "file"),
        counted(summary["record_count"], "record"),
        counted(summary["bases"], noun),
        counted(summary["units"], "unit"),
    )
    yield f"{archive}: {', '.join(counts)}"
    codecs = "".join(f", codec {name}" for name in summary["codecs"])
    parts = [
        (
            "streams",
            summary["stream_bytes"],
            f"{summary['bits_per_base']:.4f} bits per {noun}{codecs}",
        ),
        ("layout", summary["layout_bytes"], "headers, line ends, case and other letters"),
    ]
    if summary["profile"] != "none":
        note = f"per {noun}; --profile 1000 or --profile none makes the archive smaller"
        if summary["profile"] != "base":
            note = f"in bins of {summary['profile']:,}; --profile none leaves the tracks out"
        parts.append(("profile", summary["profile_bytes"], note))
        parts.append(("model track", summary["model_track_bytes"], ""))
    parts.append(("tables", summary["archive_bytes"] - sum(part[1] for part in parts), ""))
    parts.append(
        ("archive", summary["archive_bytes"], f"from {format_bytes(summary['input_bytes'])}")
    )
    for name, size, note in parts:
        yield f"  {name:<12}{format_bytes(size):>9}   {note}".rstrip()


def fail_if_skipped(archive: Path, skipped: Sequence[str]) -> None:
    if skipped:
        raise HpcfcmError(f"{archive}: {counted(len(skipped), 'input')} left out, as named above")
