import pytest

from hpcfcm.alphabet import DNA
from hpcfcm.archiving import cutting
from hpcfcm.archiving.array import array_indices
from hpcfcm.archiving.options import Options
from hpcfcm.errors import UsageError
from hpcfcm.fasta.survey import Survey
from hpcfcm.runners.runner import balance
from support.genomes import fasta, letters, write

HUMAN_MEGABASES = [248, 242, 198, 190, 182, 171, 159, 145, 138, 134, 135, 133]
HUMAN_MEGABASES += [114, 107, 102, 90, 83, 80, 59, 64, 47, 51, 156, 57]


def units(tmp_path, lengths, **options):
    data = fasta({f"r{at}": letters(length, at) for at, length in enumerate(lengths)})
    survey = Survey(write(tmp_path / "in.fa", data), DNA, 0, lambda _: None)
    cut = cutting.cut_units(survey, Options.parse(**options))
    assert [unit.start for unit in cut] + [len(data)] == [0] + [unit.stop for unit in cut]
    return [unit.residues for unit in cut]


def test_a_long_record_is_split_evenly(tmp_path):
    assert units(tmp_path, [1_200_001], unit_size="500k") == [400_000, 400_000, 400_001]


def test_short_neighbours_share_a_unit_up_to_its_size(tmp_path):
    lengths = [10, 20, 500, 90, 90, 90, 90, 90, 90, 90, 100, 5]
    assert units(tmp_path, lengths, unit_size=500, pack_below=100) == [30, 500, 450, 180, 100, 5]


def test_only_fcm_keeps_chromosomes_apart_by_default(tmp_path):
    assert units(tmp_path, [100_000, 100_000]) == [100_000, 100_000]
    assert units(tmp_path, [100_000, 100_000], codec="mix") == [200_000]


def test_too_many_units_are_refused_at_once(tmp_path):
    with pytest.raises(UsageError, match="at most 1,000,000 units"):
        units(tmp_path, [1_000_001], unit_size=1)


def test_a_human_genome_balances_on_64_ranks(tmp_path):
    weights = units(tmp_path, HUMAN_MEGABASES, unit_size=64, pack_below=0)
    loads = [sum(weights[index] for index in share) for share in balance(weights, 64)]
    assert sum(loads) == sum(weights) and sum(loads) / 64 / max(loads) >= 0.75


def test_indices_are_written_as_sbatch_reads_them():
    assert array_indices([0, 1, 2, 3, 7, 9, 10]) == "0-3,7,9-10"
