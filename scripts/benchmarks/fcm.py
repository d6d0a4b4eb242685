"""The default codec: its speed beside JARVIS3, its memory, and the pipeline's overheads."""

import re
from pathlib import Path

from benchmarks.bench import Bench, Timing, info, print_table
from benchmarks.tools import ONE_UNIT, Ours, Peer, in_turns, jarvis, seconds

LARGE = "human_chrX_70Mb"


def step_seconds(timing: Timing) -> dict[str, float]:
    """From the last line of a run."""
    steps = re.findall(r"(plan|encode|gather) ([\d.]+)", timing.stderr.splitlines()[-1])
    return {step: float(value) for step, value in steps}


def speed(bench: Bench) -> None:
    contenders: list[tuple[Ours | Peer, Path]] = [
        (Ours("hpcfcm --profile none", ("--profile=none",)), bench.plain(LARGE)),
        (Ours("hpcfcm", ()), bench.plain(LARGE)),
    ]
    if jarvis().present:
        contenders.append((jarvis(), bench.bare(LARGE)))
    results = in_turns(bench, contenders)
    plot = bench.time("hpcfcm", "plot", "a.h5", "-o", "a.png", "--force")
    print_table(
        (LARGE, "bits per base", "encode, s", "decode, s"),
        (
            (name, f"{r.bits:.4f}", seconds(r.encoding), seconds(r.decoding))
            for name, r in results.items()
        ),
    )
    print(f"Plotting it from the stored profile: {seconds(plot)} s\n")
    run = ("hpcfcm", "run", bench.plain("P_falciparum"), "--force")
    turns = [
        [bench.once("mpirun", "-n", ranks, *run, one_core=False) for ranks in (1, 2)]
        for _ in range(bench.repeats)
    ]
    one, two = map(min, zip(*turns, strict=True))
    times = {
        "whole process": (one.seconds, two.seconds),
        "encode step": (step_seconds(one)["encode"], step_seconds(two)["encode"]),
    }
    print_table(
        ("P_falciparum", "1 rank, s", "2 ranks, s", "speed-up"),
        ((name, f"{a:.2f}", f"{b:.2f}", f"{a / b:.2f}") for name, (a, b) in times.items()),
    )


def limits(bench: Bench) -> None:
    rows = []
    for megabytes in (1024, 256, 32):
        tool = Ours("", (f"--memory={megabytes}M", *ONE_UNIT))
        bits, encoding, decoding = tool.measure(bench, bench.plain(LARGE))
        bound = ((megabytes << 20) + 3 * info(bench.scratch / "a.h5")["bases"]) / 1e6 + 300
        peaks = (encoding.peak_mb, decoding.peak_mb if decoding else 0, bound)
        rows.append((f"{megabytes}M", f"{bits:.4f}", *(f"{peak:.0f}" for peak in peaks)))
    print_table(
        ("--memory", "bits per base", "encode peak, MB", "decode peak, MB", "bound, MB"), rows
    )
    coli, mouse = (bench.summary(bench.plain(name)) for name in ("E_coli", "mouse_softmasked_5Mb"))
    tiny = bench.time("hpcfcm", "run", "warm.fa", "--force")
    cold = ("env", f"HPCFCM_CACHE_DIR={bench.scratch / 'cold'}", "mpirun", "-n", 64)
    crowd = bench.once(*cold, "hpcfcm", "run", bench.plain("S_cerevisiae"), one_core=False)
    masking = 8 * mouse["layout_bytes"] / mouse["bases"]
    overheads = {
        "E_coli archive less its stream": f"{coli['archive_bytes'] - coli['stream_bytes']:,} B",
        "Masking and layout of the mouse file": f"{masking:.4f} bits a base",
        "A run on a tiny file": f"{seconds(tiny)} s",
        "`mpirun -n 64` on S_cerevisiae, cold cache": f"{crowd.seconds:.0f} s",
    }
    print_table(("Overhead", "measured"), overheads.items())
