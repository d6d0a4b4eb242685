"""Pictures of archives' profiles: a region, a whole genome, a collection or one of its samples."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hpcfcm.analysis.plot.collection import draw_collection
from hpcfcm.analysis.plot.curves import Layer
from hpcfcm.analysis.plot.genome import draw_genome
from hpcfcm.analysis.plot.region import draw_region
from hpcfcm.analysis.plot.sample import draw_sample
from hpcfcm.analysis.samples import without_repetitions
from hpcfcm.arrays import Array
from hpcfcm.errors import RegionError
from hpcfcm.fasta.regions import Region
from hpcfcm.restoring.samples import collection_samples, samples_of


def draw(
    layers: Sequence[Layer], region: Region | None, window: int | None, path: Path, *, force: bool
) -> None:
    """The first layer says which records there are; the others must hold the same."""
    catalogue, reader = layers[0].catalogue, layers[0].contents.reader
    filled = _worth_drawing(layers[0])
    if not filled or (region and region.start == region.stop):
        raise RegionError(f"{catalogue.where}: there is no sequence to draw")
    samples = _collection_samples(layers, [region.record] if region else filled)
    if len(samples) > 1:
        draw_collection(layers[0].contents, samples, path, force=force)
    elif len(samples):
        regions = [region] if region else list(map(catalogue.whole, filled))
        regions = [own for own in regions if samples_of(reader, np.array([own.record])) == samples]
        draw_sample(layers[0], regions, int(samples[0]), window, path, force=force)
    elif region or len(filled) == 1:
        draw_region(layers, region or catalogue.whole(filled[0]), window, path, force=force)
    else:
        draw_genome(layers, filled, window, path, force=force)


def _worth_drawing(layer: Layer) -> list[int]:
    """The records that have letters, and do not repeat a genome that is drawn."""
    reader, rows = layer.contents.reader, np.array(layer.catalogue.rows, np.int64)
    rows = rows[layer.catalogue.lengths[rows] > 0]
    files = reader.placement.record_edges.searchsorted(rows, "right") - 1
    return rows[np.isin(files, without_repetitions(reader, np.unique(files).tolist()))].tolist()


def _collection_samples(layers: Sequence[Layer], records: Sequence[int]) -> Array:
    """The samples that the records belong to, if one archive of a collection is to be drawn."""
    reader = layers[0].contents.reader
    everyone = collection_samples(reader)
    if len(layers) > 1 or len(everyone) < 2 or not layers[0].profile.is_own:
        return everyone[:0]
    return np.intersect1d(everyone, samples_of(reader, np.array(records)))
