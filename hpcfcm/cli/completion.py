"""What the shell offers for an argument when Tab is pressed."""

from typing import Any

import click

from hpcfcm.errors import HpcfcmError

_MOST_OFFERED = 1000


def paths_on_disk(context: click.Context, parameter: click.Parameter, start: str) -> list[Any]:
    return click.Path().shell_complete(context, parameter, start)


def stored_names(context: click.Context, _parameter: click.Parameter, start: str) -> list[str]:
    """The shell puts them on the command line as they are, so only harmless ones are offered."""
    import shlex
    from pathlib import Path

    from hpcfcm.archive.reader import Reader

    given = [context.params.get("archive"), *(context.params.get("archives") or ()), *context.args]
    try:
        with Reader(Path(next(filter(None, given)))) as reader:
            names = [name for name in reader.names if name.startswith(start)]
    except (HpcfcmError, OSError, StopIteration):
        return []
    return [name for name in names[:_MOST_OFFERED] if shlex.quote(name) == name]
