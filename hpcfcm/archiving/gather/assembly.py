"""Making the archive of finished parts. One process lays it out, and all copy the bytes in."""

from collections.abc import Sequence
from datetime import UTC, datetime

from hpcfcm.archive import schema
from hpcfcm.archive.tables import pack_tables
from hpcfcm.archive.writer import write_archive
from hpcfcm.archiving.encode.parts import DamagedPart, Part
from hpcfcm.archiving.gather.copying import Copy, copy_all
from hpcfcm.archiving.gather.kept import Kept, KeptPayloads
from hpcfcm.archiving.gather.records import GatheredRecords
from hpcfcm.archiving.gather.tables import Gathered, gather_tables
from hpcfcm.archiving.gather.tracks import GatheredTracks
from hpcfcm.archiving.permissions import carry_over
from hpcfcm.archiving.plan.plan import Plan
from hpcfcm.codecs.base import NO_VALUE
from hpcfcm.errors import HpcfcmError
from hpcfcm.files import new_file
from hpcfcm.restoring.parity import append_parity
from hpcfcm.runners.runner import Reporter, Runner
from hpcfcm.runners.workspace import Workspace
from hpcfcm.version import VERSION


class MissingParts(HpcfcmError):
    """Some units are not done, or their parts are damaged."""


def gather(
    plan: Plan,
    workspace: Workspace,
    runner: Runner,
    reporter: Reporter,
    *,
    force: bool,
    kept: Kept | None = None,
) -> None:
    plan.check_unchanged()
    try:
        gathered = gather_tables(plan, workspace, kept)
        models = _legend([unit.part for unit in gathered.units if unit.part], kept)
        records, thorough = GatheredRecords(gathered, models, kept), plan.options.thorough
        tables = pack_tables(gathered.tables, thorough=thorough)
        accounts, manifest = records.pack_accounts(thorough), _manifest(plan, gathered, models)
        bin_size = plan.options.profile_bin
        tracks = GatheredTracks(records, bin_size, kept, runner) if bin_size else None
        with new_file(workspace.archive, force=force, via=workspace.parts) as partial:
            with write_archive(partial) as writer:
                places = writer.begin(manifest, tables, accounts, gathered.tables.units)
                copies = tracks.write(writer) if tracks else []
            for unit, own in zip(gathered.units, places, strict=True):
                copies.append(Copy(unit.part or KeptPayloads(unit.stored), 0, own))
            with reporter.progress("gathering", sum(copy.size for copy in copies)) as advance:
                copy_all(partial, copies, runner, advance)
            append_parity(partial, plan.options.parity, runner, reporter)
            if kept:
                carry_over(kept.reader.path, partial)
    except DamagedPart:
        raise MissingParts(
            f"{workspace.parts}: a part is missing or damaged; run the same command again"
        ) from None


def _legend(parts: Sequence[Part], kept: Kept | None) -> list[str]:
    """All units' model names, with orders first and ascending. Earlier ones keep their numbers."""
    known = kept.reader.models if kept and kept.units else []
    names = dict.fromkeys(name for part in parts for name in part.facts.models if name not in known)
    return known + sorted(names, key=lambda name: schema.order_of(name, default=NO_VALUE))


def _manifest(plan: Plan, gathered: Gathered, models: list[str]) -> dict[str, object]:
    return {
        "software": f"hpcfcm {VERSION}",
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "options": plan.options.as_json(),
        "unit_seconds": [unit.seconds for unit in gathered.units],
        "bin": plan.options.profile_bin,
        "models": models,
        "codecs": gathered.codecs,
    }
