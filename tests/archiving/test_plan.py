from itertools import accumulate

import pytest

from hpcfcm.archiving.array import array_indices
from hpcfcm.archiving.options import Options
from hpcfcm.archiving.plan.planning import plan_units
from hpcfcm.archiving.scan.stage import scan_inputs
from hpcfcm.errors import UsageError
from hpcfcm.runners.local import LocalRunner
from hpcfcm.runners.runner import Reporter, balance
from hpcfcm.runners.workspace import Workspace
from support.genomes import fasta, letters, write

HUMAN_MEGABASES = [248, 242, 198, 190, 182, 171, 159, 145, 138, 134, 135, 133]
HUMAN_MEGABASES += [114, 107, 102, 90, 83, 80, 59, 64, 47, 51, 156, 57]


def jobs(tmp_path, source, **options):
    (workspace := Workspace(tmp_path / "a.h5")).create()
    context = workspace, Options.parse(**options), LocalRunner(1), Reporter()
    plan = plan_units(scan_inputs([str(source)], *context), *context)
    return list(plan.jobs())


def units(tmp_path, lengths, **options):
    data = fasta({f"r{at}": letters(length, at) for at, length in enumerate(lengths)})
    planned = jobs(tmp_path, write(tmp_path / "in.fa", data), **options)
    starts, sizes = zip(
        *(row for j in planned for row in j.segments[["offset", "size"]].tolist()), strict=True
    )
    assert [*starts, len(data)] == [0, *accumulate(sizes)]
    return [job.total("residues") for job in planned]


def test_many_small_files_share_units_and_a_few_do_not(tmp_path):
    for count, expected in ((99, 99), (100, 2)):
        for number in range(count):
            write(tmp_path / "in" / f"{number}.fa", fasta({"r": letters(50, number)}))
        assert len(jobs(tmp_path, tmp_path / "in", unit_size=3000)) == expected


def test_companions_are_packed_with_their_like(tmp_path):
    for name in ("a.gff", "a.gbff", "b.gff", "b.gbff"):
        write(tmp_path / "in" / name, b"1\t2\n" * 200_000)
    for name in ("README", "md5sum.txt"):
        write(tmp_path / "in" / name, b"Read me, please.\n")
    names = [[file.name for file in job.files] for job in jobs(tmp_path, tmp_path / "in")]
    assert sorted(names) == [["README", "md5sum.txt"], ["a.gbff", "b.gbff"], ["a.gff", "b.gff"]]


def test_a_long_record_is_split_evenly(tmp_path):
    assert units(tmp_path, [1_200_001], unit_size="500k") == [400_000, 400_000, 400_001]


def test_short_neighbours_share_a_unit_up_to_its_size(tmp_path):
    lengths = [10, 20, 500, 90, 90, 90, 90, 90, 90, 90, 100, 5]
    assert units(tmp_path, lengths, unit_size=500, pack_below=100) == [30, 500, 450, 180, 100, 5]


def test_only_fcm_keeps_chromosomes_apart_by_default(tmp_path):
    assert units(tmp_path, [100_000, 100_000]) == [100_000, 100_000]
    assert units(tmp_path, [100_000, 100_000], codec="mix") == [200_000]


def test_too_many_units_are_refused_at_once(tmp_path):
    with pytest.raises(UsageError, match="at most 5,000,000 units"):
        units(tmp_path, [5_000_001], unit_size=1)


def test_a_human_genome_balances_on_64_ranks(tmp_path):
    weights = units(tmp_path, HUMAN_MEGABASES, unit_size=64, pack_below=0)
    loads = [sum(weights[index] for index in share) for share in balance(weights, 64)]
    assert sum(loads) == sum(weights) and sum(loads) / 64 / max(loads) >= 0.75


def test_indices_are_written_as_sbatch_reads_them():
    assert array_indices([0, 1, 2, 3, 7, 9, 10]) == "0-3,7,9-10"
