"""The list of commands. Each is imported only when asked for."""

from importlib import import_module

import click

from hpcfcm.version import VERSION

_COMMANDS = (
    *("run", "add", "extract", "verify", "repair", "list", "info"),
    *("remove", "rename", "repack"),
    *("get", "find", "compare", "profile", "plot"),
    *("submit", "plan", "task", "status", "gather"),
    *("repeats", "simulate"),
)


class _LazyGroup(click.Group):
    def list_commands(self, context: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, context: click.Context, name: str) -> click.Command | None:
        return import_module(f"hpcfcm.cli.{name}").command if name in _COMMANDS else None


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="hpcfcm")
def group() -> None:
    """Archive genomes losslessly, and profile their information content.

    \b
      hpcfcm run genomes/ -o genomes.h5 --codec pan    # keep a collection
      hpcfcm extract genomes.h5 -o restored/
      mpirun -n 64 hpcfcm run genome.fa.gz -o genome.h5    # profile a genome
      hpcfcm plot genome.h5 -o genome.png
    """
