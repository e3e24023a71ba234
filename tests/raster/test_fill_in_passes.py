import dask
import dask.array as da
import numpy as np
import pytest
from dask.distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from platforms import needs_a_cluster
from scipy import ndimage

import pyinf
from pyinf.raster.chunked import lazy_pyramid, tiled


def holed(shape, seed=0):
    """Rough ground with voids of all sizes, one of them a lake with a level shore."""
    rng = np.random.default_rng(seed)
    heights = rng.normal(size=shape).cumsum(axis=-1)
    blobs = ndimage.gaussian_filter(rng.normal(size=shape), 5)
    heights[(blobs > blobs.std()) | (rng.random(shape) < 0.05)] = np.nan
    heights[tuple(slice(n // 4 - 1, 3 * n // 4 + 1) for n in shape)] = 3
    heights[tuple(slice(n // 4, 3 * n // 4) for n in shape)] = np.nan
    return heights


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"holes_only": True},
        {"max_void": 25},
        {"max_distance": 6},
        {"max_distance": 6, "holes_only": True},
        {"wrap": 1, "spacing": (1, 3)},
        {"wrap": (0, 1), "max_void": 25},
        {"wrap": 0, "max_distance": 6},
    ],
    ids=str,
)
def test_chunks_give_the_result_in_memory(options):
    values = holed((531, 603))
    lazy = pyinf.fill(da.from_array(values, (97, 201)), method="pyramid", **options)
    assert lazy.npartitions > 1
    assert_allclose(lazy, pyinf.fill(values, method="pyramid", **options), atol=1e-2)


@pytest.mark.parametrize("shape", [(3001,), (3, 1500), (140, 30, 270), (700, 701)], ids=str)
def test_any_shape_and_a_deeper_gathered_level(shape, monkeypatch):
    monkeypatch.setattr(lazy_pyramid, "_LEAST_CELLS", 1)
    monkeypatch.setattr(tiled, "_MOST_GATHERED", 20_000)
    values, options = holed(shape), {"method": "pyramid", "channel_axis": None}
    lazy = pyinf.fill(da.from_array(values, 50), **options)
    assert lazy.npartitions > 1
    assert_allclose(lazy, pyinf.fill(values, **options), atol=1e-2)


@needs_a_cluster
def test_on_a_cluster():
    values = np.stack([holed((400, 600), seed) for seed in (0, 1)])
    options = {"method": "pyramid", "channel_axis": 0, "holes_only": True}
    with (
        LocalCluster(n_workers=2, processes=False, dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster),
    ):
        chunks = da.from_array(values, (1, 100, 300))
        for each in chunks, chunks.persist():
            assert_allclose(pyinf.fill(each, **options), pyinf.fill(values, **options), atol=1e-2)


def test_nothing_is_read_early_and_each_pass_reads_anew():
    reads = []

    def read(block):
        reads.append(block.shape)
        return block

    parts = [dask.delayed(read)(part) for part in np.split(holed((512, 512)), 4)]
    chunks = da.concatenate([da.from_delayed(part, (128, 512), float) for part in parts])[1:]
    lazy = pyinf.fill(chunks, method="pyramid")
    assert not reads
    lazy.compute()
    assert len(reads) == 8


def test_no_data_at_all():
    empty = da.full((600, 300), np.nan, chunks=256)
    assert np.isnan(pyinf.fill(empty, method="pyramid", unreachable="nan").compute()).all()
    with pytest.raises(ValueError, match="no known cell"):
        pyinf.fill(empty, method="pyramid").compute()
