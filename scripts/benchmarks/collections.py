"""`pan` beside MBGC and AGC: size and speed."""

from benchmarks.bench import Bench, print_table
from benchmarks.keepers import LEVELS, Agc, Keeper, Kept, Mbgc, Pan, files_of, warm
from benchmarks.tools import seconds

SETS = (
    *("ngono200", "ngono1102", "salmonella10", "hpylori5", "mixed20"),
    *("yeast7", "mhc8", "lpa", "ebola", "sc2_10000", "ecoli50", "encode_vertebrates"),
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
    if peer := best.get(Mbgc.name):
        print_table(
            (f"Time over that of {Mbgc.name}", "run", "extract"),
            (
                (
                    name,
                    *(
                        f"{a.seconds / b.seconds:.2f}"
                        for a, b in zip(k[1:3], peer[1:3], strict=True)
                    ),
                )
                for name, k in best.items()
                if k is not peer
            ),
        )
    size = sum(path.stat().st_size for path in files_of(folder))
    draw_collection_size_against_speed(
        best, size, bench.pictures / "collection-size-against-speed.png"
    )
