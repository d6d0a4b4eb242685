"""The options that say which inputs are taken, and under what names."""

from collections.abc import Callable
from typing import Any

import click

_OPTIONS = (
    click.option("--root", metavar="DIR", help="Name each file by its path below this folder."),
    click.option("--hidden", is_flag=True, help="Take hidden files, .fai and .gzi too."),
    click.option("--keep-links", is_flag=True, help="Take a symbolic link in a folder as a link."),
    click.option(
        "--unpack", is_flag=True, help="Unpack the tar, zip and compressed files in a folder."
    ),
    click.option(
        "--strict", is_flag=True, help="Refuse a wrong checksum, and to leave anything out."
    ),
)


def taking_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The command gets the fields of InputOptions as keywords."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
