"""Pictures of archives' profiles: one region in detail, or a whole genome."""

from collections.abc import Sequence
from pathlib import Path

from hpcfcm.analysis.plot.curves import Layer
from hpcfcm.analysis.plot.genome import draw_genome
from hpcfcm.analysis.plot.region import draw_region
from hpcfcm.errors import RegionError
from hpcfcm.fasta.regions import Region


def draw(
    layers: Sequence[Layer], region: Region | None, window: int | None, path: Path, *, force: bool
) -> None:
    """The first layer says which records there are; the others must hold the same."""
    catalogue = layers[0].catalogue
    filled = [row for row in catalogue.rows if catalogue.lengths[row]]
    if not filled or (region and region.start == region.stop):
        raise RegionError(f"{catalogue.where}: there is no sequence to draw")
    if region or len(filled) == 1:
        draw_region(layers, region or catalogue.whole(filled[0]), window, path, force=force)
    else:
        draw_genome(layers, filled, window, path, force=force)
