from pathlib import Path

import click

from hpcfcm.cli.options import (
    PATH,
    REPORTER,
    archive_argument,
    file_texts,
    files_argument,
    force_option,
    jobs_option,
)
from hpcfcm.files import refuse_to_replace_input
from hpcfcm.runners.launcher import choose_runner


@click.command("compare")
@archive_argument
@files_argument
@click.option("--records", "by_record", is_flag=True, help="Each record is a sample.")
@click.option("--output", "-o", type=PATH, help="OUT.tsv, .phy, or a heat map: .png, .svg, .pdf.")
@jobs_option
@force_option
def command(
    archive: Path,
    names: tuple[str, ...],
    files_from: Path | None,
    by_record: bool,
    output: Path | None,
    jobs: int | None,
    force: bool,
) -> None:
    """Tell how alike all samples are, or the chosen ones.

    Each value is the normalised relative compression of the column's sample given the row's: near
    0 for a copy, and near 1 for a stranger. Without -o it goes to standard output as TSV. Time
    grows with the square of the number of samples: 20 bacteria take a core about a minute.
    """
    from hpcfcm.analysis.matrix_files import check_matrix_path, write_matrix
    from hpcfcm.analysis.samples import choose_samples
    from hpcfcm.archive.reader import Reader
    from hpcfcm.restoring.predicted import AllRecords

    runner, output = choose_runner(jobs), None if str(output) == "-" else output
    if output:
        refuse_to_replace_input(output, archive)
    check_matrix_path(output, force=force)
    with Reader(archive) as reader:
        records = AllRecords(reader)
        samples = choose_samples(
            records, file_texts(reader, names, files_from), by_record=by_record
        )
        runner.expect("hpcfcm.analysis.comparison", len(samples))
        from hpcfcm.analysis.comparison import compare

        comparison = compare(records, samples, runner, REPORTER)
    write_matrix(comparison, output, force=force)
