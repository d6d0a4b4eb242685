"""The protein codecs beside AC2 and xz."""

from benchmarks.bench import Bench, print_table
from benchmarks.tools import AC2, Ours, Peer, in_turns, ours, seconds

PROTEOMES = ("hi", "sc", "mj", "hs")
_CODECS = [("fcm",), ("cp", "--orders=3"), *(("mix", f"--level={n}") for n in (1, 2, 3))]
_TOOLS = [ours(*codec)._replace(sample="MKVLEFPQX") for codec in _CODECS]


def beside_ac2(bench: Bench) -> None:
    tools: list[Ours | Peer] = [*_TOOLS, AC2] if AC2.present else [*_TOOLS]
    results = [in_turns(bench, [(tool, bench.plain(name)) for tool in tools]) for name in PROTEOMES]

    def row(tool: Ours | Peer) -> list[str]:
        own = (result[tool.name] for result in results)
        return [
            tool.name,
            *(f"{r.bits:.4f}; {seconds(r.encoding)}; {seconds(r.decoding)}" for r in own),
        ]

    print_table(("Bits; encode, s; decode, s", *PROTEOMES), map(row, tools))
    source = bench.plain("ecoli_proteome_uniprot")
    archive = bench.summary(source, "--codec=mix")["archive_bytes"]
    bench.once("xz", "-9", "--keep", source)
    xz = source.with_name(f"{source.name}.xz").stat().st_size
    rows = [("`--codec mix --profile none`, whole archive", f"{archive:,}"), ("`xz -9`", f"{xz:,}")]
    print_table(("UniProt proteome of E. coli", "bytes"), rows)
