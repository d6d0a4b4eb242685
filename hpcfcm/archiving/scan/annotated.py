"""The scan's last step: annotated files become scripts, on all workers.

Such a file's extents then lie in the spool: the FASTA of any sequence that no source has, and its
script. It is scanned again as those two.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcfcm.alphabet import DNA, PROTEIN
from hpcfcm.annotation import kinship
from hpcfcm.annotation.formats import Format
from hpcfcm.annotation.kinship import Family, Survey
from hpcfcm.annotation.spool import Room
from hpcfcm.archive.tables import Derived
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.scan.blocks import Blocks
from hpcfcm.archiving.scan.inputs import Input, Original
from hpcfcm.archiving.scan.originals import with_digest
from hpcfcm.archiving.scan.stage import Scan, scan_fixed
from hpcfcm.errors import UsageError
from hpcfcm.progress import Advance
from hpcfcm.runners.runner import Reporter, Runner, Work
from hpcfcm.runners.workspace import Workspace
from hpcfcm.sources import sniff
from hpcfcm.sources.extents import Extent, ExtentReader
from hpcfcm.sources.source import Form

_READ_BYTES = 1 << 22
_TASK_BYTES, _FILES_AT_ONCE = 1 << 24, 32
_ROOMS = 32  # in --memory: several arrays and their copies, beside a page's scratch space


class _Task(NamedTuple):
    families: list[Family]
    files: dict[int, tuple[Input, type[Format]]]
    out: Path

    @property
    def size(self) -> int:
        return sum(file.size for file, _ in self.files.values())


def with_scripts(
    scan: Scan, workspace: Workspace, options: Options, runner: Runner, reporter: Reporter
) -> tuple[Scan, dict[int, Derived]]:
    """Under `pan`, for all that gain by it. Under other codecs, for GenBank and EMBL alone."""
    files = scan.files
    surveys = _surveys(files, False, options, runner)
    if not any(own.kind.has_sequence for own in surveys.values()):
        return scan, {}
    surveys |= _surveys(files, True, options, runner)
    # A predicted record has no place in the stored tracks.
    with_genes = bool(options.group_size) and not options.profile_bin
    paths = [file.path for file in files]
    families = kinship.find_families(dict(sorted(surveys.items())), paths, with_genes=with_genes)
    spool = workspace.new_spool(clear=False)
    tasks = list(_tasks(families, files, surveys, spool))
    with reporter.progress("predicting", sum(task.size for task in tasks)) as advance:
        work = Work(partial(_spell, options), tasks, [task.size for task in tasks])
        spelled = {n: pair for own in runner.run(work, advance) for n, pair in own.items()}
    numbers = sorted(spelled)
    derived = _counted({number: spelled[number][1] for number in numbers}, scan.blocks)
    changed = {number: spelled[number][0] for number in numbers}
    others = np.setdiff1d(np.arange(len(files)), numbers)
    blocks = scan.blocks.of_files(others.tolist())
    blocks.rows["file"] = others[blocks.rows["file"]]
    scan = scan._replace(
        files=[changed.get(number, file) for number, file in enumerate(files)],
        blocks=Blocks.join([blocks, _blocks(changed, spool, options, runner, reporter)]),
    )
    return scan, derived


def _surveys(
    files: Sequence[Input], of_fasta: bool, options: Options, runner: Runner
) -> dict[int, Survey]:
    numbers = [
        number
        for number, file in enumerate(files)
        if file.form.is_sequence == of_fasta and not (file.is_link or file.form.encoding)
    ]
    batches = [
        [files[number] for number in numbers[at : at + _FILES_AT_ONCE]]
        for at in range(0, len(numbers), _FILES_AT_ONCE)
    ]
    work = Work(partial(_survey, options), batches, list(map(len, batches)))
    found = [own for batch in runner.run(work, lambda _: None) for own in batch] if numbers else []
    return {number: own for number, own in zip(numbers, found, strict=True) if own}


def _survey(options: Options, files: Sequence[Input], advance: Advance) -> list[Survey | None]:
    surveys: list[Survey | None] = []
    for file in files:
        if file.form.is_sequence:
            surveys.append(kinship.survey_fasta(_chunks(file, lambda _: advance(0))))
            continue
        survey = kinship.survey_text(head := next(_chunks(file, advance, kinship.HEAD_BYTES), b""))
        surveys.append(survey if survey and _suits(options, survey.kind, head) else None)
    return surveys


def _suits(options: Options, kind: type[Format], head: bytes) -> bool:
    if not kind.is_genome:
        return bool(options.group_size)
    try:
        options.alphabet_for(PROTEIN if kind.holds_protein(head) else DNA, "")
    except UsageError:
        return False
    return True


def _chunks(file: Input, advance: Advance, size: int = _READ_BYTES) -> Iterator[bytes]:
    with ExtentReader() as reader:
        for start in range(0, file.size, size):
            chunk = bytearray(min(size, file.size - start))
            if not reader.fill(memoryview(chunk), file.extents, start):
                raise file.original.changed()
            yield bytes(chunk)
            advance(0)


def _tasks(
    families: Sequence[Family], files: Sequence[Input], surveys: dict[int, Survey], spool: Path
) -> Iterator[_Task]:
    task, size = _Task([], {}, spool / "0"), 0
    for count, family in enumerate(families, 1):
        task.families.append(family)
        for number in {family.genome, *(own for sample in family.samples for own in sample)}:
            if number is not None:
                task.files[number] = files[number], surveys[number].kind
                size += files[number].size
        if size >= _TASK_BYTES or count == len(families):
            yield task
            task, size = _Task([], {}, spool / str(count)), 0


def _spell(options: Options, task: _Task, advance: Advance) -> dict[int, tuple[Input, Derived]]:
    from hpcfcm.annotation.predict.spelling import Text, spell_genome  # loads kernels

    def text(number: int) -> Text:
        file, kind = task.files[number]
        return Text(number, kind, partial(_chunks, file, advance))

    room, results = Room(max(options.codec.memory // _ROOMS, _READ_BYTES), task.out.parent), {}
    with task.out.open("wb") as out:
        for genome, samples in task.families:
            fasta = None if genome is None else text(genome)
            for own in spell_genome(fasta, [list(map(text, s)) for s in samples], out, room):
                file, kind = task.files[own.file]
                derived = Derived.of(
                    file.size, own.digest, own.letter_sources, own.table_source, own.has_sequence
                )
                form, path = file.form, str(task.out)
                if own.fasta_bytes:
                    is_protein = kind.holds_protein(next(_chunks(file, advance, sniff.HEAD_BYTES)))
                    alphabet = options.alphabet_for(PROTEIN if is_protein else DNA, file.shown)
                    form = form._replace(is_sequence=True, alphabet=alphabet)
                extents = [
                    Extent(path, own.offset, own.fasta_bytes),
                    Extent(path, own.offset + own.fasta_bytes, own.script_bytes),
                ]
                file = with_digest(file)._replace(form=form, extents=extents, is_script=True)
                results[own.file] = file, derived
    advance(task.size)
    return results


def _counted(derived: dict[int, Derived], blocks: Blocks) -> dict[int, Derived]:
    """With the records and positions that the first scan found in FASTA."""
    headers, positions = (
        np.bincount(blocks.rows["file"], blocks.rows[column]).astype(int).tolist()
        for column in ("headers", "positions")
    )
    return {
        number: own._replace(records=headers[number], positions=positions[number])
        for number, own in derived.items()
    }


def _blocks(
    files: dict[int, Input], spool: Path, options: Options, runner: Runner, reporter: Reporter
) -> Blocks:
    """Each of a file's two extents is scanned as a file of its own."""
    parts, owners, offsets = [], [], []
    for number, file in files.items():
        for extent, alphabet in zip(file.extents, (file.form.alphabet, None), strict=True):
            form, original = Form(bool(alphabet), alphabet=alphabet), Original(file.shown)
            parts.append(Input(file.shown, "", "", extent, original, form=form, is_fixed=True))
        owners += [number, number]
        offsets += [0, file.extents[0].size]
    blocks = scan_fixed(parts, spool, options, runner, reporter).blocks
    blocks.rows["offset"] += np.array(offsets, np.int64)[blocks.rows["file"]]
    blocks.rows["file"] = np.array(owners, np.int64)[blocks.rows["file"]]
    return blocks
