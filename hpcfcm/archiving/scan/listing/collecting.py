"""What listing has found so far, and what it asks of every name in a folder, tar or zip."""

from pathlib import Path

from hpcfcm.archive.schema import MAX_FILES, NO_MODE
from hpcfcm.archiving.options import InputOptions
from hpcfcm.archiving.scan.inputs import Folder, Input
from hpcfcm.archiving.scan.left_out import LeftOut, is_unwanted
from hpcfcm.archiving.scan.stored_names import StoredNames
from hpcfcm.errors import HpcfcmError, UsageError
from hpcfcm.names import some_of
from hpcfcm.progress import Steps

MAX_NESTING = 3  # tar and zip files, one inside the other
PERMISSIONS = 0o777


class Listing:
    def __init__(
        self, spool: Path, options: InputOptions, like: StoredNames, progress: Steps
    ) -> None:
        self.spool, self.options, self.like, self.progress = spool, options, like, progress
        self.inputs: list[Input] = []
        self.folders: list[Folder] = []
        self.containers: list[Input] = []  # the tar and zip files that were read as folders
        self.refusals: list[HpcfcmError] = []
        self.left_out: list[LeftOut] = []
        self.still_packed: list[str] = []  # tar and zip files that were not
        self.outward_links: list[str] = []
        self._seen: set[str] = set()
        self._spool_files = 0

    def append(self, file: Input) -> None:
        self.inputs.append(file)
        if max(len(self.inputs), len(self.folders)) > MAX_FILES:
            raise UsageError(f"an archive holds at most {MAX_FILES:,} files; make several")

    def append_link(self, link: Input) -> None:
        attributes = *link.attributes[:2], NO_MODE
        self.append(link._replace(attributes=attributes, is_link=True, is_fixed=True))

    def is_new(self, path: str) -> bool:
        is_new = path not in self._seen
        self._seen.add(path)
        return is_new

    def new_spool_file(self) -> Path:
        self._spool_files += 1
        return self.spool / f"listed-{self._spool_files}"

    def leaves_out(self, path: str, *, is_folder: bool) -> bool:
        if self.options.hidden or not is_unwanted(path.rpartition("/")[2], is_folder=is_folder):
            return False
        return not (self.like.has_file(path) or self.like.has_folder(path))

    def keeps_link(self, path: str) -> bool:
        return self.options.keep_links or self.like.has_link(path)

    def warnings(self) -> list[str]:
        warnings = []
        if self.still_packed:
            remedy = "--unpack reads a tar or zip file as a folder"
            if self.options.unpack:
                remedy = f"--unpack opens {MAX_NESTING} tar or zip files inside each other, no more"
            warnings.append(
                f"{some_of(self.still_packed)}: kept packed, so any genomes inside are neither "
                f"compressed nor listed; {remedy}"
            )
        if links := self.outward_links:
            warnings.append(f"{some_of(links)}: leads out of its input, and only the link is kept")
        return warnings


def joined(folder: str, name: str) -> str:
    return f"{folder}/{name}" if folder else name
