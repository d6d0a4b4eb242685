"""The list of commands. Each is imported only when asked for."""

import os
from importlib import import_module
from typing import Any

import click

from hpcfcm.cli.messages import set_quiet
from hpcfcm.errors import UsageError
from hpcfcm.version import VERSION

_COMMANDS = (
    *("run", "add", "extract", "verify", "repair", "list", "info"),
    *("remove", "rename", "repack"),
    *("get", "find", "compare", "profile", "plot"),
    *("submit", "plan", "task", "status", "gather"),
    *("repeats", "simulate", "compile"),
)
_COMPLETING = "_HPCFCM_COMPLETE"  # click's name for it
_QUIET = click.Option(
    ["--quiet", "-q"],
    is_flag=True,
    expose_value=False,
    callback=lambda _context, _option, is_given: set_quiet(True) if is_given else None,
    help="Print only results, warnings and errors.",
)


class _LazyGroup(click.Group):
    def make_context(self, *given: Any, **named: Any) -> click.Context:
        set_quiet(False)
        if (request := os.environ.get(_COMPLETING)) and not named.get("resilient_parsing"):
            from click.shell_completion import shell_complete

            raise click.exceptions.Exit(shell_complete(self, {}, "hpcfcm", _COMPLETING, request))
        return super().make_context(*given, **named)

    def list_commands(self, context: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, context: click.Context, name: str) -> click.Command | None:
        if name not in _COMMANDS:
            return None
        command = import_module(f"hpcfcm.cli.{name}").command
        if _QUIET not in command.params:
            command.params.append(_QUIET)
        return command

    def resolve_command(self, context: click.Context, arguments: list[str]) -> Any:
        if arguments[0] not in _COMMANDS and not context.resilient_parsing:
            from hpcfcm.names import suggestion

            hint = suggestion(arguments[0], _COMMANDS) or "see `hpcfcm --help`"
            raise UsageError(f"there is no command {arguments[0]!r}; {hint}")
        return super().resolve_command(context, arguments)


@click.group(
    cls=_LazyGroup, params=[_QUIET], context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(VERSION, prog_name="hpcfcm")
def group() -> None:
    """Archive genomes losslessly, and profile their information content.

    \b
      hpcfcm run genomes/ -o genomes.h5 --codec pan    # keep a collection
      hpcfcm extract genomes.h5 -o restored/
      mpirun -n 64 hpcfcm run genome.fa.gz -o genome.h5    # profile a genome
      hpcfcm plot genome.h5 -o genome.png
    """
