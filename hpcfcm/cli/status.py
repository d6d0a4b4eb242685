from pathlib import Path

import click

from hpcfcm.cli.options import archive_argument
from hpcfcm.text import printable


@click.command("status")
@archive_argument
@click.option("--missing", is_flag=True, help="Print only the missing tasks, for sbatch --array=.")
def command(archive: Path, missing: bool) -> None:
    """Say which tasks are still missing."""
    from hpcfcm.archiving.array import array_indices, is_gathered, read_status

    if is_gathered(archive):
        print("" if missing else printable(f"{archive}: complete"))
        return
    status = read_status(archive)
    indices = array_indices(status.missing)
    if missing:
        print(indices)
        return
    tasks = f"{status.tasks - len(status.missing)} of {status.tasks} tasks"
    print(printable(f"{archive}: {tasks} done ({status.finished_units} of {status.units} units)"))
    print(f"missing: --array={indices}" if indices else "ready to gather")
