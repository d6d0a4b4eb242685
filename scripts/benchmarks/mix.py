"""Both DNA codecs beside the best DNA compressors and the general ones."""

import random
from dataclasses import replace

from benchmarks.bench import Bench, print_table
from benchmarks.fcm import LARGE
from benchmarks.tools import GECO, GENERAL, Measured, Ours, Peer, jarvis, ours, seconds

TIMED = ("E_coli", "P_falciparum", "human_chrX_10Mb")
OTHERS = (
    *("S_aureus", "T_kodakarensis", "M_jannaschii", "M_genitalium", "S_cerevisiae", "S_pombe"),
    *("mouse_softmasked_5Mb", LARGE),
)
# Bits per base of XM, as Eric et al. 2016 table them.
CLASSICS_XM = {
    "HUMDYSTROP": 1.9031,
    "HUMGHCSA": 0.9828,
    "HUMHBB": 1.7513,
    "HUMHDABCD": 1.6671,
    "HUMHPRTB": 1.7361,
    "MPOMTCG": 1.8768,
    "VACCG": 1.6749,
}
LEVELS = [ours("mix", f"--level={level}") for level in (1, 2, 3)]
CODECS = [ours("fcm"), *LEVELS]
_EXTREME_BASES = 50_000_000


def size_against_speed(bench: Bench) -> None:
    from benchmarks.picture import draw_size_against_speed

    peers = [peer for peer in (jarvis(), GECO, jarvis(31), *GENERAL) if peer.present]
    results: dict[str, dict[str, Measured]] = {}
    for genome in TIMED:
        results[genome] = {tool.name: tool.measure(bench, bench.plain(genome)) for tool in CODECS}
        results[genome] |= {peer.name: peer.measure(bench, bench.bare(genome)) for peer in peers}
        print_table(
            (genome, "bits per base", "encode, s", "decode, s", "peak, MB"),
            (
                (name, f"{bits:.4f}", seconds(there), seconds(back), f"{there.peak_mb:.0f}")
                for name, (bits, there, back) in results[genome].items()
            ),
        )
    bases = {genome: bench.bare(genome).stat().st_size for genome in TIMED}
    draw_size_against_speed(results, bases, bench.pictures / "size-against-speed.png")


def sizes(bench: Bench) -> None:
    print_table(
        ("Classic", *(tool.name for tool in LEVELS), "XM, published"),
        ((name, *(_bits(bench, name, t) for t in LEVELS), xm) for name, xm in CLASSICS_XM.items()),
    )
    print_table(
        ("Genome", *(tool.name for tool in CODECS)),
        ((name, *(_bits(bench, name, tool) for tool in CODECS)) for name in OTHERS),
    )


def peer_sizes(bench: Bench) -> None:
    peers = [peer for peer in (jarvis(), GECO, jarvis(31)) if peer.present]

    def cell(genome: str, peer: Peer) -> str:
        too_slow = genome == LARGE and peer == jarvis(31)
        used = jarvis(27) if too_slow else peer
        bits = used.measure(replace(bench, repeats=1), bench.bare(genome), decode=False).bits
        return f"{bits:.4f}" + (" (-l 27)" if too_slow else "")

    print_table(
        ("Genome", *(peer.name for peer in peers)),
        ((name, *(cell(name, peer) for peer in peers)) for name in OTHERS),
    )


def unit_cost(bench: Bench) -> None:
    def row(unit_size: str) -> list[object]:
        found = [
            bench.summary(bench.plain(LARGE), f"--codec={codec}", f"--unit-size={unit_size}")
            for codec in ("fcm", "mix")
        ]
        return [unit_size, found[0]["units"], *(f"{s['bits_per_base']:.4f}" for s in found)]

    print_table(
        (f"{LARGE}, --unit-size", "units", "fcm", "mix"), map(row, ("2G", "64M", "16M", "4M"))
    )


def extremes(bench: Bench) -> None:
    noise = random.Random(0).randbytes(_EXTREME_BASES // 5).translate(b"ACGT" * 64)
    inputs = {"real DNA": bench.plain("human_chrX_10Mb")}
    for name, motif in {"random": noise, "tandem": noise[:171], "homopolymer": b"A"}.items():
        inputs[name] = bench.scratch / f"{name}.txt"
        inputs[name].write_bytes(motif * (1 if name == "random" else _EXTREME_BASES // len(motif)))

    def row(name: str) -> list[str]:
        millions = inputs[name].stat().st_size / 1e6
        results = [
            tool.measure(replace(bench, repeats=1), inputs[name], decode=False) for tool in LEVELS
        ]
        cells = [f"{r.bits:.4f} at {millions / r.encoding.seconds:.1f}" for r in results]
        return [f"{name}, {millions:.0f} Mb", *cells]

    print_table(("Bits per base at Mb/s", *(tool.name for tool in LEVELS)), map(row, inputs))


def _bits(bench: Bench, genome: str, tool: Ours) -> str:
    return f"{bench.summary(bench.plain(genome), *tool.options)['bits_per_base']:.4f}"
