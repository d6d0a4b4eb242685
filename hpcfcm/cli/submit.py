import os
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import click

from hpcfcm.cli.messages import say
from hpcfcm.cli.options import archiving_options, jobs_option, read_archiving_options
from hpcfcm.errors import InputError, UsageError
from hpcfcm.files import check_target


class _Submit(click.Command):
    """Keeps what follows `--` for sbatch; click would take it for more inputs."""

    def parse_args(self, context: click.Context, args: list[str]) -> list[str]:
        cut = args.index("--") if "--" in args else len(args)
        context.obj = args[cut + 1 :]
        return super().parse_args(context, args[:cut])

    def collect_usage_pieces(self, context: click.Context) -> list[str]:
        return [*super().collect_usage_pieces(context), "[-- SBATCH OPTIONS]"]


@click.command("submit", cls=_Submit)
@archiving_options
@click.option(
    "--tasks",
    type=click.IntRange(1, 1_000_000),
    metavar="N",
    help="Array tasks.  [default: by the size of the inputs, up to 1000]",
)
@jobs_option
@click.option("--dry-run", is_flag=True, help="Print the sbatch commands, and submit nothing.")
@click.option(
    "--inherit",
    is_flag=True,
    help="Inside a job: pass on its partition, account, time limit and the like.",
)
@click.pass_context
def command(
    context: click.Context,
    tasks: int | None,
    jobs: int | None,
    dry_run: bool,
    inherit: bool,
    force: bool,
    **given: Any,
) -> None:
    """Submit plan, a job array and gather to SLURM.

    Options after -- go to each sbatch, such as -- --partition=short --time=2:00:00.
    """
    inputs, archive, options = read_archiving_options(**given)
    from hpcfcm.archiving.scan.arguments import is_pipe, refuse_to_replace_inputs
    from hpcfcm.archiving.sizing import estimate
    from hpcfcm.runners import slurm

    for path in inputs:
        if is_pipe(path):
            raise UsageError(f"{path}: a job cannot read this shell's pipe; save it as a file")
        if not options.keep_going and not os.path.exists(path):
            raise InputError(f"{path}: no such file or directory")
    refuse_to_replace_inputs(archive, inputs)
    check_target(archive, force=force)
    archive = archive.absolute()
    needs = estimate(inputs)
    tasks = tasks or needs.tasks(options)
    for_plan = context.params | {
        "output": archive,
        "tasks": tasks,
        "dry_run": False,
        "inherit": False,
    }
    placing, least_memory = slurm.inherited() if inherit else ([], 0)
    memory = slurm.Memory(options.rank_memory, options.codec.memory, least_memory, needs.memory)
    arguments = [*_repeated(context, for_plan)]
    steps = slurm.chain(arguments, archive, memory, tasks, [*placing, *context.obj])
    if dry_run:
        sys.stdout.buffer.writelines(os.fsencode(f"{line}\n") for line in slurm.as_shell(steps))
        return
    submitted = slurm.submit(steps)
    say(f"{archive}: submitted; `hpcfcm status` follows the tasks once the plan job has run")
    for name, job in submitted.items():
        print(name, job)


def _repeated(context: click.Context, values: Mapping[str, Any]) -> Iterator[str]:
    """The user's options and inputs again, for `plan`."""
    for option in context.command.params:
        value = values.get(option.name or "")
        if not isinstance(option, click.Option) or value is None or value is False:
            continue
        flag = max(option.opts, key=len)
        if value is True:
            yield flag
        elif option.name in ("manifest", "root"):
            yield f"{flag}={os.path.join(os.getcwd(), value)}"
        else:
            yield from (f"{flag}={item}" for item in (value if option.multiple else [value]))
    yield from (os.path.join(os.getcwd(), path) for path in values["inputs"])
