import itertools

import numpy as np
import pytest

import gpu_modstock as gm
from bench import nvrtc
from gpu_modstock.backends.cuda import geometry
from gpu_modstock.backends.cuda.backend import CudaBackend
from gpu_modstock.backends.cuda.launch import LaunchError, check_geometry
from gpu_modstock.backends.records import Stocks
from gpu_modstock.backends.tables import Table
from gpu_modstock.base import limits
from gpu_modstock.model.core import WHOLE_PROBLEM
from gpu_modstock.options.search import Settings
from gpu_modstock.runs.jobs import make_job
from gpu_modstock.search import wave

LARGE_GPU = 132
LARGE_CAPACITY = geometry.Capacity(LARGE_GPU, 228 * 1024, 128)


def test_wrong_arguments_never_reach_the_device(stand_in):
    backend = CudaBackend(4)
    problem = gm.generate(4)
    tiles = backend.place(backend.tiles(problem, WHOLE_PROBLEM, [Table(*problem.table)]))
    modules = backend.upload(problem.products)
    genes = backend.zeros((1, 1), np.int32)
    scores = backend.zeros((1, 2), np.int64)
    rows = backend.zeros((1,), np.int32)
    stocks = Stocks(genes, scores, modules, 1)
    strided = backend.zeros((1,), np.int32)
    elsewhere = backend.zeros((1,), np.int32)
    strided.flags.c_contiguous = False
    elsewhere.device.id = 1
    for arguments, message in (
        ((tiles, modules, stocks), "takes 4 arguments"),
        ((tiles, stocks, modules, rows), "modules must be an array on device"),
        ((tiles, modules, stocks, np.zeros(1, np.int32)), "rows must be an array on device"),
        ((tiles, modules, stocks, elsewhere), "rows must be an array on device"),
        ((tiles, modules, stocks, scores), "rows must be a contiguous array of int32"),
        ((tiles, modules, stocks, strided), "rows must be a contiguous"),
        ((tiles, modules, Stocks(scores, genes, modules, 1), rows), "stocks.encoded must be"),
        ((tiles, modules, Stocks(genes, scores, modules, 2**31), rows), "stocks.size must be an int of 32 bits"),
        ((tiles, modules, tuple(stocks), rows), "must be a Stocks"),
    ):
        with pytest.raises(LaunchError, match=message):
            backend.launch("cover", 1, *arguments)
    assert stand_in.counts["launches"] == 0
    backend.launch("cover", 1, tiles, modules, stocks, rows)
    assert stand_in.counts["launches"] == 1


@pytest.mark.parametrize(
    "shape", [((0, 1), 32), ((2**26, 1), 64), ((1, 65_536), 32), ((1, 1), 33), ((1, 1), 32, 49_000)]
)
def test_bad_geometry_is_refused(shape):
    with pytest.raises(LaunchError):
        check_geometry("scatter", geometry.Geometry(*shape), 1000)


@pytest.mark.parametrize("components", [1, 17, 32, 33, limits.SEARCHED_COMPONENTS])
@pytest.mark.parametrize("tiles", [1, 128, limits.PRODUCTS // 1024])
@pytest.mark.parametrize("items", [1, 100, 10_000 * 100, 10_000 * 4356])
def test_geometry_covers_every_item_at_sizes_that_cannot_be_run(items, tiles, components):
    cover = geometry.cover_geometry(items, tiles, components, LARGE_GPU)
    check_geometry("cover", cover, 0)
    assert 0 <= cover.grid[0] * (cover.threads // 32) - items < cover.threads // 32
    assert cover.grid[1] <= tiles
    threads = geometry.thread_per_item(items)
    check_geometry("scatter", threads, 0)
    warps = geometry.warp_per_item(items)
    check_geometry("cross_newcomers", warps, 0)
    assert 0 <= warps.grid[0] * (warps.threads // 32) - items < warps.threads // 32
    assert 0 <= threads.grid[0] * threads.threads - items < threads.threads
    check_geometry("anneal", geometry.anneal_geometry(min(items, 10**6), components, LARGE_CAPACITY), 512)


@pytest.mark.parametrize(("stocks", "tiles"), [(100, 128), (100, 31), (5000, 1), (100, 1)])
def test_one_seed_or_few_products_still_fill_a_large_gpu(stocks, tiles):
    columns, rows = geometry.cover_geometry(stocks, tiles, 17, LARGE_GPU).grid
    assert columns * rows >= min(stocks * tiles, 4 * LARGE_GPU)


@pytest.mark.parametrize(("seeds", "warps"), [(10, 8), (11, 6), (20, 6), (31, 3), (40, 3), (50, 2)])
def test_a_v100_runs_all_walks_at_once(seeds, warps):
    """At 158 registers, a processor holds 12 warps."""
    v100 = geometry.Capacity(processors=80, shared_bytes=96 * 1024, registers=158)
    assert geometry.anneal_geometry(8 * seeds, 17, v100).threads == 32 * warps


@pytest.mark.parametrize("architecture", nvrtc.ARCHITECTURES)
@pytest.mark.parametrize("registers", [40, 128, 158, 255])
def test_no_walk_waits_for_a_second_pass_on_any_gpu(architecture, registers):
    anneal = nvrtc.Resources(registers, spill_bytes=0, stack_bytes=0, shared_bytes=geometry.MOST_STATIC_BYTES)
    capacity = nvrtc.capacity(architecture, anneal, processors=80)
    for seeds, components in itertools.product(range(1, 161), [*range(1, 33), 128, 512]):
        walks = 8 * seeds
        shape = geometry.anneal_geometry(walks, components, capacity)
        resident = 80 * nvrtc.resident_blocks(architecture, anneal, shape.threads, shape.shared_bytes)
        assert walks <= resident or shape.threads == geometry.FEWEST_TRIALS * geometry.WARP
        assert shape.shared_bytes + anneal.shared_bytes <= geometry.MOST_SHARED_BYTES


@pytest.mark.parametrize("population", [2, 100, limits.POPULATION])
def test_a_wave_keeps_its_indices_within_32_bits(stand_in, population):
    stand_in.reported_bytes = 2**42
    backend = CudaBackend(3)
    backend.device = type(backend.device)(0, "vast", "9.0", 10**6, 2**42, 2**18)
    job = make_job(gm.generate(3, modules=4), Settings(method="paper", population=population))
    newcomers = max(1, population // 3)
    assert wave.wave_size(backend, job) * newcomers * (population + newcomers) < 2**31


def test_waves_of_the_largest_catalogue_fit_the_free_memory(stand_in):
    stand_in.reported_bytes = 16 * 2**30
    backend = CudaBackend(22)
    row_bytes = 200 * limits.FULL_CATALOGUE // 8
    assert 8 * 2**30 < backend.wave_size(row_bytes, 1) * row_bytes < 16 * 2**30
