"""The search that takes a large design's gradient cell by cell."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import cdist, pdist

import emulant as em
from emulant.criteria import IMSE, Entropy, MaxMSE
from emulant.design import augment, optimal
from emulant.design._engine import checkpoint
from emulant.design._engine.rounds import Pace, cut_into_bundles
from emulant.design._optimal import choice, joint, local
from emulant.design._optimal.cells import Partition, input_scales
from emulant.design._optimal.choice import automatic_method
from emulant.design._optimal.problem import DesignProblem, Workspace
from tests.regions.examples import REGIONS

ROUGH = em.Matern(12.0, nu=1.5)
SQUARE = em.Box([(0, 1)] * 2)


def workspace_of(n, region, criterion, fixed=0, is_first_edition=False):
    runs = np.zeros((fixed, region.d))
    return Workspace(DesignProblem(n, runs, region, criterion, is_first_edition))


def quick(**options):
    return optimal(120, 2, IMSE(ROUGH), "local", effort=0.003, **options)


@pytest.mark.parametrize("count", [1, 6, 16])
def test_cells_share_out_the_cube_the_runs_and_the_points(count):
    rng = np.random.default_rng(0)
    runs = rng.uniform(-0.1, 1.1, (300, 3))
    cells = list(Partition(runs, rng.random((50, 3)), np.ones(3), 300, rng).cells(count))
    assert sum(np.prod(cell.high - cell.low) for cell in cells) == pytest.approx(1)
    assert sorted(np.concatenate([cell.runs[cell.is_member] for cell in cells])) == [*range(300)]
    assert sorted(np.concatenate([cell.points for cell in cells])) == [*range(50)]
    assert max(cell.is_member.sum() for cell in cells) < 1.6 * 300 / count


def test_a_cell_keeps_the_nearest_runs():
    rng = np.random.default_rng(0)
    runs = rng.random((300, 3))
    scales = np.array([1.0, 0.5, 0.3])
    for cell in Partition(runs, runs[:0], scales, 100, rng).cells(8):
        distances = np.linalg.norm((runs - runs.clip(cell.low, cell.high)) * scales, axis=1)
        assert_array_equal(cell.runs, np.sort(np.argsort(distances)[:100]))


def test_an_input_counts_by_how_fast_the_correlation_falls():
    box = em.Box([(0, 1), (0, 10), (0, 1), (0, 1)])
    process = IMSE(em.Gaussian([400.0, 1.0, 25.0, 1e-12]))._objective(box, 9).processes[0]
    assert_allclose(input_scales(process), [1, 0.5, 0.25, 1e-3], rtol=0.02)


@pytest.mark.parametrize(
    ("criterion", "error"),
    [
        (IMSE(em.Matern(30.0, nu=1.5)), 0.02),
        (IMSE(em.Gaussian(600.0), "linear", noise=0.1), 0.05),
        (Entropy(em.Matern(30.0, nu=1.5)), 0.02),
    ],
)
def test_the_cells_add_up_to_the_gradient(criterion, error):
    search = local.LocalSearch(workspace_of(400, SQUARE, criterion), 16.0)
    state = search.start(np.random.default_rng(0))
    tasks = search.split(state, Pace(0.0, None), np.random.default_rng(1))
    assert len(tasks) >= 4
    total = np.zeros((400, 2))
    for task in tasks:
        total[task.rows] += task().gradient
    exact = criterion.gradient(state.best, 2) * (-1 if criterion.maximised else 1)
    assert np.linalg.norm(total - exact) < error * np.linalg.norm(exact)


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize("kind", [IMSE, Entropy])
def test_every_region_is_taken(kind, region):
    region = REGIONS[region]
    criterion = kind(ROUGH, n_points=1024)
    X = optimal(8, region, criterion, "local", effort=0.003)
    assert region.contains(X).all()
    assert pdist(region.to_unit(X)).min() > 0.05
    sign = -1 if criterion.maximised else 1
    rng = np.random.default_rng(0)
    others = [criterion(rng.permutation(region._spread(1000))[:8], region) for _ in range(9)]
    assert sign * criterion(X, region) < np.median(sign * np.array(others))


@pytest.mark.parametrize(
    "criterion",
    [
        IMSE(ROUGH),
        IMSE(em.Matern([25.0, 3.0], nu=1.5), "quadratic"),
        IMSE(ROUGH, weight=[stats.beta(2, 5), None]),
        IMSE(em.Gaussian(300.0), gradients=True),
        Entropy(ROUGH),
    ],
    ids=repr,
)
def test_it_beats_a_maximin_latin_hypercube(criterion):
    X = optimal(150, 2, criterion, "local", effort=0.03)
    latin = em.design.latin_hypercube(150, 2, effort=0.05)
    assert (criterion(X, 2) > criterion(latin, 2)) == criterion.maximised


def test_it_is_as_good_as_the_exact_descent():
    imse = IMSE(ROUGH)
    X = optimal(150, 2, imse, "local", effort=0.3)
    assert imse(X, 2) < 1.02 * imse(optimal(150, 2, imse, "gradient", effort=0.03), 2)


def test_an_exact_descent_goes_on_from_a_local_search(monkeypatch):
    monkeypatch.setattr(choice, "_FEWEST_LOCAL_ROWS", 50)
    starts = []

    def recorded(*arguments):
        starts.append(local.local_start(*arguments))
        return starts[-1]

    monkeypatch.setattr(joint, "local_start", recorded)
    imse = IMSE(ROUGH)
    X = optimal(80, 2, imse, effort=0.01)
    (start,) = starts
    assert imse(X, 2) < imse(start, 2) < imse(em.design.sobol(80, 2), 2)


def test_added_runs_fill_what_the_old_ones_leave():
    old = em.design.sobol(100, [(-0.1, 0.5), (0, 1)])
    imse = IMSE(ROUGH)
    new = augment(old, 60, 2, imse, "local", effort=0.03)
    greedy = augment(old, 60, 2, imse, "greedy", effort=0.001)
    assert np.mean(new[:, 0] > 0.5) > 0.9
    assert cdist(old, new).min() > 0.02
    assert imse(np.vstack([old, new]), 2) < imse(np.vstack([old, greedy]), 2)


def test_noisy_runs_do_not_pile_up_in_the_corners():
    X = optimal(100, 2, Entropy(em.Gaussian(1.0), noise=1.0), "local", effort=0.03)
    assert pdist(X).min() > 0.02


def test_one_run_goes_to_the_middle():
    assert optimal(1, 2, IMSE(ROUGH), "local", effort=0.1) == pytest.approx(0.5, abs=0.2)


@pytest.mark.parametrize("kind", [IMSE, Entropy])
def test_at_rounding_level_the_design_is_even_and_says_so(kind):
    with pytest.warns(em.EmulantWarning, match="rounding level"):
        X = optimal(200, 1, kind(em.Gaussian(1.0)), "local", effort=0.01)
    assert np.diff(np.sort(X[:, 0])).min() > 1e-3


def test_threads_and_workers_give_the_serial_design(set_threads):
    set_threads(1)
    serial = quick()
    set_threads(2)
    assert_array_equal(quick(), serial)
    with ThreadPoolExecutor(3) as executor:
        assert_array_equal(quick(executor=executor), serial)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        assert_array_equal(quick(executor=executor), serial)
    assert not np.array_equal(quick(rng=1), serial)


def test_ctrl_c_gives_the_design_so_far_and_the_checkpoint_resumes(tmp_path, monkeypatch, capsys):
    expected = quick()
    merge = local.LocalSearch.merge

    def interrupted(search, state, pace, results):
        if pace.done >= 0.5:
            raise KeyboardInterrupt
        return merge(search, state, pace, results)

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "_OVERHEAD", 1e-9)
        patch.setattr(local.LocalSearch, "merge", interrupted)
        with pytest.raises(em.Interrupted) as caught:
            quick(checkpoint=tmp_path / "c")
    assert caught.value.design.shape == (120, 2)
    assert not np.array_equal(caught.value.design, expected)
    assert_array_equal(quick(checkpoint=tmp_path / "c", progress=True), expected)
    shown = capsys.readouterr().err
    assert shown.lstrip().startswith("50%")
    assert "100%" in shown
    assert_array_equal(quick(checkpoint=tmp_path / "c"), expected)
    with pytest.raises(em.InputError, match="another search"):
        optimal(120, 2, IMSE(ROUGH, weight=[np.exp, None]), "local", checkpoint=tmp_path / "c")


@pytest.mark.parametrize("seconds", [1e-6, 0.3])
def test_a_time_limit_replaces_the_effort(seconds):
    X = optimal(120, 2, IMSE(ROUGH), "local", effort=1e8, time_limit=seconds)
    assert pdist(X).min() > 0.02


@pytest.mark.parametrize(
    ("workspace", "effort", "expected"),
    [
        ((20, SQUARE, IMSE(ROUGH)), 1, "gradient"),
        ((200, SQUARE, IMSE(ROUGH)), 1, "local, gradient"),
        ((400, SQUARE, IMSE(ROUGH)), 1, "local, gradient"),
        ((2000, SQUARE, IMSE(ROUGH)), 1, "local"),
        ((10_000, SQUARE, Entropy(ROUGH)), 1000, "local"),
        ((2000, em.Grid([np.linspace(0, 1, 1001)] * 2), IMSE(ROUGH)), 1, "local"),
        ((2000, em.Grid([range(3)] * 10), IMSE(ROUGH)), 1, "greedy"),
        ((2000, SQUARE, IMSE(ROUGH), 0, True), 1, "greedy"),
        ((1000, SQUARE, IMSE(ROUGH), 1000), 1, "local"),
        ((5, SQUARE, IMSE(ROUGH), 1000), 1, "greedy"),
        ((5, SQUARE, IMSE(ROUGH), 10_000), 1, "local"),
    ],
)
def test_what_auto_picks(workspace, effort, expected):
    workspace = workspace_of(*workspace)
    assert automatic_method(workspace, effort, workspace.n_fixed > 0) == expected


def test_other_criteria_and_sizes_beyond_memory_are_refused():
    with pytest.raises(em.InputError, match="for IMSE and Entropy, not MaxMSE"):
        optimal(10, 2, MaxMSE(ROUGH), "local")
    for method in ("auto", "local", "greedy"):
        with pytest.raises(MemoryError, match=r"10000000000 runs needs [\d,.]+ GB"):
            optimal(10**10, 10, IMSE(ROUGH), method)
    with pytest.raises(MemoryError, match="GB of memory"):
        augment([[0.5, 0.5]], 10**10, 2, Entropy(ROUGH), "local")


@pytest.mark.parametrize(
    ("workers", "seconds", "sizes"),
    [
        (2, 0.1, [5, 5]),
        (2, 1.5, [2, 3, 2, 3]),
        (3, 0.0, [3, 3, 4]),
        (2, np.inf, [1] * 10),
        (64, 0.1, [1] * 10),
    ],
)
def test_short_tasks_travel_together(workers, seconds, sizes):
    bundles = cut_into_bundles(list(range(10)), workers, seconds)
    assert [len(bundle) for bundle in bundles] == sizes
    assert [task for bundle in bundles for task in bundle] == list(range(10))
