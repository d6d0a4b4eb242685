"""`pan` beside MBGC and AGC: size, speed, and the time to reach one sample."""

from benchmarks.bench import Bench, print_table
from benchmarks.fcm import LARGE
from benchmarks.keepers import LEVELS, Agc, Keeper, Kept, Mbgc, Pan, files_of, warm
from benchmarks.tools import seconds

SETS = (
    *("ngono200", "ngono1102", "salmonella10", "hpylori5", "mixed20"),
    *("yeast7", "mhc8", "lpa", "ebola", "sc2_10000"),
)
TIMED = "ngono1102"


def kilobytes(kept: Kept) -> str:
    return f"{kept.size / 1000:,.0f}{' *' if kept.is_lossy else ''}"


def sizes(bench: Bench) -> None:
    tools = [tool for tool in (*LEVELS, Mbgc()) if tool.present]

    def row(name: str) -> list[str]:
        folder = bench.collection(name)
        megabytes = sum(path.stat().st_size for path in files_of(folder)) / 1e6
        return [name, f"{megabytes:,.0f}", *(kilobytes(tool.keep(bench, folder)) for tool in tools)]

    print_table(("Archive, kB", "input, MB", *(tool.name for tool in tools)), map(row, SETS))


def pace(bench: Bench) -> None:
    """The tools take turns, so that a busy minute does not fall on one of them."""
    from benchmarks.picture import draw_collection_size_against_speed

    warm(bench)
    folder, best = bench.collection(TIMED), dict[str, Kept]()
    tools: list[Keeper] = [tool for tool in (*LEVELS, Mbgc(), Agc()) if tool.present]
    for turn in range(bench.repeats):
        for tool in tools if turn == 0 else [t for t in tools if t in (Pan(1), Pan(2), Mbgc())]:
            kept = tool.keep(bench, folder)
            best[tool.name] = Kept(*map(min, zip(kept, best.get(tool.name, kept), strict=True)))
    last = files_of(folder)[-1]
    fetched = {tool.name: seconds(tool.fetch(bench, last)) for tool in tools}
    print_table(
        (TIMED, "archive, kB", "run, s", "extract, s", "last sample, s", "run's peak, MB"),
        (
            (name, kilobytes(k), seconds(k.packing), seconds(k.unpacking), fetched.get(name, ""))
            + (f"{k.packing.peak_mb:.0f}",)
            for name, k in best.items()
        ),
    )
    size = sum(path.stat().st_size for path in files_of(folder))
    draw_collection_size_against_speed(
        best, size, bench.pictures / "collection-size-against-speed.png"
    )


def access(bench: Bench) -> None:
    warm(bench)
    tool, tiny, folder = Pan(1), bench.scratch / "tiny.fa", bench.collection(TIMED)
    archive, rows = tool.archive(bench), []
    tiny.write_text(">a\n" + "GATTACA" * 50 + "\n")
    tool.pack(bench, tiny)
    rows.append(("`get` on a tiny archive", bench.time("hpcfcm", "get", archive, "a:1-100")))
    tool.pack(bench, bench.plain(LARGE))
    name, _, length, *_ = bench.output("hpcfcm", "list", archive, "--records").split("\t")
    region = f"{name}:{int(length) - 99}-{length}"
    rows.append((f"the last 100 bases of {LARGE}", bench.time("hpcfcm", "get", archive, region)))
    tool.pack(bench, folder)
    samples = files_of(folder)
    slowest = max(tool.fetch(bench, sample) for sample in samples[::-57][:8])
    rows.append((f"the slowest of eight samples of {TIMED}", slowest))
    print_table(("Level 1", "s"), ((what, seconds(timing)) for what, timing in rows))
