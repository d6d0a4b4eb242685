"""An archive's summary as text."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from hpcfcm.cli.messages import say
from hpcfcm.errors import HpcfcmError
from hpcfcm.runners.runner import Runner, own_peak_memory
from hpcfcm.text import counted, format_bytes

if TYPE_CHECKING:
    from hpcfcm.archive.reader import Reader
    from hpcfcm.archiving.create import Created


def noun_of(reader: "Reader") -> str:
    return "residue" if _count_files(reader, "protein") else "base"


def summary_lines(archive: Path, reader: "Reader") -> Iterator[str]:
    from hpcfcm.archive.summary import totals

    summary, noun = totals(reader), noun_of(reader)
    counts = (
        counted(summary["file_count"], "file"),
        counted(summary["record_count"], "record"),
        counted(summary["bases"], noun),
        counted(summary["units"], "unit"),
    )
    yield f"{archive}: {', '.join(counts)}"
    codecs = "".join(f", codec {name}" for name in summary["codecs"])
    rate = f"{summary['bits_per_base']:.4f} bits per {noun}{codecs}"
    kept_apart = "headers, line ends, case and other letters"
    if _grouping(reader) == {True}:
        kept_apart = "headers and line ends"
    parts = [
        ("streams", summary["stream_bytes"], rate),
        ("layout", summary["layout_bytes"], kept_apart),
    ]
    if (count := summary["companion_count"]) or summary["companion_bytes"]:
        note = f"{counted(count, 'file')} other than sequence" if count else "annotation"
        parts.append(("companions", summary["companion_bytes"], note))
    if summary["profile"] != "none":
        note = f"per {noun}; --profile 1000 or --profile none makes the archive smaller"
        if summary["profile"] != "base":
            note = f"in bins of {summary['profile']:,}; --profile none leaves the tracks out"
        parts.append(("profile", summary["profile_bytes"], note))
        parts.append(("model track", summary["model_track_bytes"], ""))
    if summary["parity_bytes"]:
        parts.append(("parity", summary["parity_bytes"], "lets `hpcfcm repair` mend damage"))
    parts.append(("tables", summary["archive_bytes"] - sum(part[1] for part in parts), ""))
    parts.append(
        ("archive", summary["archive_bytes"], f"from {format_bytes(summary['input_bytes'])}")
    )
    for name, size, note in parts:
        yield f"  {name:<12}{format_bytes(size):>9}   {note}".rstrip()


def report_archive(archive: Path, left_out: int) -> None:
    from hpcfcm.archive.reader import Reader

    with Reader(archive) as reader:
        for line in summary_lines(archive, reader):
            say(line)
        if _count_files(reader, "dna") > 1 and True not in _grouping(reader):
            say("each genome was coded alone; if they are related, --codec pan is far smaller")
        if 2 * _packed_companion_bytes(reader) > reader.store.size:
            say("most of it is files that were packed already; --unpack stores what they hold")
    if left_out:
        say(left_out_note(left_out))


def report_run(archive: Path, created: "Created", runner: Runner, began: float) -> None:
    report_archive(archive, created.left_out)
    peak = format_bytes(max(runner.peak_memory, own_peak_memory()))
    if created.reused_units:
        say(f"resumed with {counted(created.reused_units, 'unit')} already done")
    workers = counted(runner.workers, runner.worker_noun)
    steps = ", ".join(f"{step} {seconds:.2f}" for step, seconds in created.seconds.items())
    say(f"{time.monotonic() - began:.1f} s on {workers} ({steps}); peak memory {peak} a process")


def left_out_note(count: int) -> str:
    return f"left out as hidden or an index (.fai, .gzi): {counted(count, 'file')}; see --hidden"


def fail_if_skipped(archive: Path, skipped: Sequence[str]) -> None:
    if skipped:
        raise HpcfcmError(f"{archive}: {counted(len(skipped), 'input')} left out, as named above")


def _packed_companion_bytes(reader: "Reader") -> int:
    from hpcfcm.archive.schema import COMPANION
    from hpcfcm.sources.containers import is_named_as_packed

    sizes, files = reader.placement.by_file("size"), (reader.files["kind"] == COMPANION).nonzero()
    packed = [file for file in files[0].tolist() if is_named_as_packed(reader.names[file])]
    return int(sizes[packed].sum())


def _grouping(reader: "Reader") -> set[bool]:
    """For each of its codecs, whether that codes samples together."""
    from hpcfcm.codecs.registry import habits_of

    return {habits_of(str(codec.get("name"))).groups for codec in reader.codecs}


def _count_files(reader: "Reader", alphabet: str) -> int:
    from hpcfcm.alphabet import ALPHABETS
    from hpcfcm.archive.schema import KINDS

    return int((reader.files["kind"] == KINDS.index(ALPHABETS[alphabet])).sum())
