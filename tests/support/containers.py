"""Making tar and zip files without the code under test, and unpacking them with it."""

import io
import tarfile
import zipfile

from hpcfcm.sources.containers import allowance_of, container_kind, unpack
from hpcfcm.sources.members import MemberRules
from support.genomes import write


def entry(name, kind=tarfile.REGTYPE, target="", **fields):
    info = tarfile.TarInfo(name)
    info.type, info.linkname = kind, target
    for key, value in fields.items():
        setattr(info, key, value)
    return info


def link(name, target):
    return entry(name, tarfile.SYMTYPE, target)


def tar_of(*entries, **options):
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w", **options) as tar:
        for item in entries:
            if isinstance(item, tuple):
                tar.addfile(entry(item[0], size=len(item[1])), io.BytesIO(item[1]))
            else:
                tar.addfile(item)
    return out.getvalue()


def zip_of(*entries, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(out := io.BytesIO(), "w", method) as file:
        for name, data in entries:
            file.writestr(name, data)
    return out.getvalue()


def zip_entry(name, mode=0, system=3):
    info = zipfile.ZipInfo(name)
    info.external_attr, info.create_system = mode << 16, system
    return info


def kind_of(path):
    with path.open("rb") as raw:
        return container_kind(raw, path.name)


def unpacked(folder, data):
    """Return the files' bytes and all members, both by name."""
    spool = io.BytesIO(b"earlier")
    with write(folder / "box", data).open("rb") as raw:
        members = unpack(raw, "box", spool, allowance_of(raw, "box"), MemberRules())
    spooled = spool.getvalue()
    assert spooled.startswith(b"earlier") and len({m.name for m in members}) == len(members)
    files = {m.name: spooled[m.offset : m.offset + m.size] for m in members if not m.is_folder}
    return files, {member.name: member for member in members}
