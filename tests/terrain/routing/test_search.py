"""The search and the straightening, against independent slow methods."""

import math
from itertools import pairwise

import numpy as np
import pytest
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from skimage.graph import MCP_Geometric

from pipeline.terrain.routing.least_cost import least_costs
from pipeline.terrain.routing.paths import Tracer, line_cost, straighten


def surface(seed, shape, blocked):
    random = np.random.default_rng(seed)
    coarse = random.choice([0.3, 1, 1, 2.25, 10, 50], size=[size // 9 + 1 for size in shape])
    values = np.kron(coarse, np.ones((9, 9)))[: shape[0], : shape[1]] * random.uniform(1, 1.75, shape)
    return np.where(random.random(shape) < blocked, np.inf, values).astype(np.float32)


def graph(multiplier):
    """Every move as an edge, priced by sampling the middle of each quarter of it."""
    padded = np.pad(multiplier.astype(float), 2, constant_values=np.inf)
    rows, columns = np.indices(multiplier.shape).reshape(2, -1)
    starts, ends, costs = [], [], []
    for down, across in [(d, a) for d in range(-2, 3) for a in range(-2, 3) if math.gcd(d, a) == 1]:
        passed = [
            padded[rows + 2 + round(down * at / 8), columns + 2 + round(across * at / 8)]
            for at in (1, 3, 5, 7)
        ]
        cost = np.mean(passed, axis=0) * math.hypot(down, across)
        if abs(down) == abs(across):
            flank = np.minimum(padded[rows + 2 + down, columns + 2], padded[rows + 2, columns + 2 + across])
            cost[flank > passed[0] + passed[-1]] = np.inf
        cells = np.flatnonzero(np.isfinite(cost))
        starts.append(cells)
        ends.append(cells + down * multiplier.shape[1] + across)
        costs.append(cost[cells])
    edges = np.array([np.concatenate(starts), np.concatenate(ends)], dtype=np.int32)  # as older SciPy needs
    return coo_array((np.concatenate(costs), tuple(edges)), shape=[multiplier.size] * 2)


def open_cells(multiplier, count, seed=0):
    return np.random.default_rng(seed).choice(np.flatnonzero(np.isfinite(multiplier)), count)


@pytest.mark.parametrize("blocked", [0, 0.15, 0.38])
@pytest.mark.parametrize("shape", [(1, 70), (5, 3), (64, 64), (65, 129), (130, 66), (200, 193)])
def test_sixteen_neighbours_agree_with_scipy(shape, blocked):
    multiplier = surface(shape[0], shape, blocked)
    starts, head_starts = open_cells(multiplier, 3), np.array([0, 7.5, 30])
    exact = (dijkstra(graph(multiplier), indices=starts) + head_starts[:, None]).min(axis=0)
    np.testing.assert_allclose(least_costs(multiplier, starts, head_starts).ravel(), exact, rtol=2e-5)


@pytest.mark.parametrize("seed", range(3))
def test_eight_neighbours_agree_with_scikit_image(seed):
    multiplier = surface(seed, (150, 210), 0)
    multiplier[40:44, 20:190] = np.inf
    theirs, _ = MCP_Geometric(multiplier.astype(float)).find_costs([(63, 64)])
    ours = least_costs(multiplier, np.array([63 * 210 + 64]), knights=False)
    np.testing.assert_allclose(ours, theirs, rtol=2e-5)


def test_a_winding_corridor_is_followed_to_its_end():
    multiplier = np.ones((141, 140), dtype=np.float32)
    multiplier[1::4, :-1] = multiplier[3::4, 1:] = np.inf
    costs = least_costs(multiplier, np.array([0]))
    np.testing.assert_allclose(costs.ravel(), dijkstra(graph(multiplier), indices=0), rtol=1e-4)
    assert len(Tracer(multiplier, costs, np.array([0])).path(multiplier.size - 1)[1]) > 9_000


@pytest.mark.parametrize(
    "wall", [np.eye(90, dtype=bool), np.eye(90, dtype=bool)[::-1], np.indices((90, 90))[1] == 64]
)
def test_no_move_slips_through_a_wall_of_single_cells(wall):
    costs = least_costs(np.where(wall, np.inf, 1), np.array([45 * 90]))
    assert np.isfinite(costs[44, 1])
    assert np.isinf(costs[45, 89])


def test_no_line_slips_between_dear_cells_that_meet_at_their_corners():
    multiplier = np.where(np.eye(90), 100, 1).astype(np.float32)
    start = np.array([60 * 90 + 30])
    tracer = Tracer(multiplier, least_costs(multiplier, start), start)
    for end in np.flatnonzero(np.triu(np.ones((90, 90)), 1))[::7]:
        positions = tracer.path(end)[1][1:-1]
        kept, stretches = straighten(multiplier, positions)
        assert stretches.sum() - shapely.LineString(positions[kept]).length >= 0.5 * 99


def test_a_limit_settles_every_cost_below_it_and_saves_work():
    multiplier = surface(4, (400, 400), 0.1)
    start = open_cells(multiplier, 1)
    exact = least_costs(multiplier, start)
    limit = np.quantile(exact[np.isfinite(exact)], 0.1)
    limited = least_costs(multiplier, start, limit=limit)
    np.testing.assert_allclose(limited[exact <= limit], exact[exact <= limit], rtol=1e-5)
    assert np.isinf(limited).sum() > np.isinf(exact).sum() + 40_000


def test_a_line_costs_its_length_in_each_cell():
    random = np.random.default_rng(1)
    multiplier = surface(1, (20, 20), 0)
    rows, columns = np.indices(multiplier.shape)
    cells = shapely.box(columns, rows, columns + 1, rows + 1)
    ends = [*random.uniform(0, 20, (30, 4)), *(random.integers(0, 20, (30, 4)) + 0.5), (2.5, 2.5, 9.5, 9.5)]
    for x0, y0, x1, y1 in ends:
        exact = (
            shapely.length(shapely.intersection(cells, shapely.LineString([(x0, y0), (x1, y1)]))) * multiplier
        ).sum()
        assert line_cost(multiplier, x0, y0, x1, y1, np.inf) == pytest.approx(exact)


@pytest.mark.parametrize("seed", range(4))
def test_a_traced_path_costs_what_the_search_said_and_straightening_is_no_dearer(seed):
    multiplier = surface(seed, (120, 150), 0.1)
    start, *ends = open_cells(multiplier, 12, seed)
    costs = least_costs(multiplier, np.array([start]))
    tracer = Tracer(multiplier, costs, np.array([start]))
    for end in filter(lambda end: np.isfinite(costs.flat[end]), ends):
        positions = tracer.path(end)[1][1:-1]
        cells = positions.astype(int) @ (1, 150)
        kept, stretches = straighten(multiplier, positions)

        def priced(points):
            return [line_cost(multiplier, *one, *other, np.inf) for one, other in pairwise(points)]

        assert sum(priced(positions)) == pytest.approx(costs.flat[end], rel=1e-4)
        assert (cells[kept[0]], cells[kept[-1]]) == (start, end)
        assert stretches == pytest.approx(priced(positions[kept]))
        assert stretches.sum() <= sum(priced(positions)) * (1 + 1e-6)
