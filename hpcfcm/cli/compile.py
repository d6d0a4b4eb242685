import os
import time
from functools import partial

import click

from hpcfcm.cli.messages import say
from hpcfcm.cli.options import CODEC, REPORTER, jobs_option
from hpcfcm.errors import HpcfcmError
from hpcfcm.runners.local import LocalRunner
from hpcfcm.runners.runner import Work


@click.command("compile")
@click.option(
    "--codec",
    "codecs",
    type=CODEC,
    multiple=True,
    help="Only this; may be repeated.  [default: all]",
)
@click.option(
    "--shared", is_flag=True, help="Fill the installation's own cache, for all its users."
)
@jobs_option
def command(codecs: tuple[str, ...], shared: bool, jobs: int | None) -> None:
    """Compile the codecs for this kind of CPU now, so that no later command has to.

    It runs on all cores. On a cluster, run it once on each kind of node.
    """
    from hpcfcm.cli.rehearsal.plays import PLAYS, rehearse
    from hpcfcm.jit import cache

    began, program = time.monotonic(), click.get_current_context().find_root().command
    if shared:
        os.environ["HPCFCM_CACHE_DIR"] = str(cache.SHARED_ROOT)
    folder, asked = cache.writable_root(), os.environ.get("HPCFCM_CACHE_DIR")
    if folder is None or (shared and str(folder) != asked):
        remedy = "run this as its owner" if shared else "set HPCFCM_CACHE_DIR to a folder of yours"
        raise HpcfcmError(f"{asked or 'the kernel cache'}: cannot be written; {remedy}")
    plays = [p for p in PLAYS if not (codecs and p.codecs) or set(codecs) & set(p.codecs)]
    work = Work(partial(rehearse, program), plays, [play.seconds for play in plays])
    with REPORTER.progress("compiling", sum(work.weights)) as advance:
        LocalRunner(jobs).run(work, advance)
    say(f"{folder}: has the kernels for this kind of CPU, after {time.monotonic() - began:.0f} s")
