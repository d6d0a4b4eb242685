"""Saying in one line what is wrong with a command line, and what may have been meant."""

import click

from hpcfcm.names import suggestion


def explain_usage(error: click.UsageError) -> str:
    command = error.ctx.command_path if error.ctx else "hpcfcm"
    problem, hint = " ".join(error.format_message().split()).rstrip("."), None
    if isinstance(error, click.NoSuchOption) and error.ctx:
        options = error.ctx.command.get_params(error.ctx)
        known = [flag for option in options for flag in option.opts if flag.startswith("--")]
        problem = f"there is no option {error.option_name}"
        hint = suggestion(f"--{error.option_name.lstrip('-')}", known)
    return f"{problem}; {hint or f'see `{command} --help`'}"
