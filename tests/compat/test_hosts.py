import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from scipy.stats import sampling

import emulant as em
from emulant.compat import dace
from emulant.compat.qmc import LatinHypercube
from tests.helpers import differences, runs, wave
from tests.reference.kriging import basis

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::UserWarning")
X, Y = runs(20, 2)
SITES, POINTS = X * [10, 0.1] + 5, runs(4, 2, seed=1)[0] * [10, 0.1] + 5


def trained(kind, **options):
    model = kind(print_global=False, **options)
    model.set_training_values(SITES, Y)
    model.train()
    return model


@pytest.mark.parametrize(
    "options",
    [
        {"corr": "squar_exp", "poly": "linear"},
        {"corr": "abs_exp"},
        {"corr": "pow_exp", "pow_exp_power": 1.5, "poly": "quadratic"},
        {"corr": "matern32", "noise0": [0.01]},
        {"corr": "matern52"},
    ],
)
def test_krg_is_smts_at_the_same_theta(options):
    from smt.surrogate_models import KRG as Theirs

    from emulant.compat.smt import KRG

    ours, theirs = (
        trained(k, hyper_opt="NoOp", theta0=[0.8, 0.5], **options) for k in (KRG, Theirs)
    )
    assert_allclose(ours.optimal_theta, theirs.optimal_theta)
    assert_allclose(ours.predict_values(POINTS), theirs.predict_values(POINTS), rtol=1e-6)
    # With more than a constant, SMT 2.15 solves with only the diagonal of the trend's factor.
    tolerance = 0.05 if "poly" in options else 1e-6
    assert_allclose(ours.predict_variances(POINTS), theirs.predict_variances(POINTS), tolerance)
    for own, name in [
        (ours.predict_derivatives, "predict_values"),
        (ours.predict_variance_derivatives, "predict_variances"),
    ]:
        expected = differences(getattr(ours, name), POINTS, 1e-6)[..., 1]
        assert_allclose(own(POINTS, 1), expected, rtol=1e-4, atol=1e-6)


def test_krg_fits_within_its_bounds_and_pickles():
    from emulant.compat.smt import KRG

    model = trained(KRG)
    expected = em.Kriging().fit(SITES, Y).correlation_.theta * SITES.var(axis=0, ddof=1)
    assert_allclose(model.optimal_theta, expected, rtol=0.02)
    assert_allclose(trained(KRG, theta0=[2.0], theta_bounds=[1.0, 3.0]).optimal_theta, 1.0)
    assert trained(KRG, eval_noise=True, noise_bounds=[0.1, 1.0]).optimal_noise == pytest.approx(
        0.1
    )
    assert_array_equal(
        pickle.loads(pickle.dumps(model)).predict_values(POINTS), model.predict_values(POINTS)
    )


def test_krg_drives_smts_ego():
    from smt.applications import EGO
    from smt.design_space import DesignSpace

    from emulant.compat.smt import KRG

    surrogate = KRG(design_space=DesignSpace(np.array([[0.0, 25.0]])), print_global=False)
    search = EGO(
        n_iter=10, xdoe=np.array([[0.0], [7.0], [25.0]]), surrogate=surrogate, n_start=8, seed=0
    )
    x = search.optimize(fun=lambda x: (x - 3.5) * np.sin((x - 3.5) / np.pi))[0]
    assert x[0] == pytest.approx(18.9, abs=0.3)


def test_openmdao(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    import openmdao.api as om
    from openmdao.utils.assert_utils import assert_check_partials

    from emulant.compat.openmdao import KrigingSurrogate

    component = om.MetaModelUnStructuredComp(
        default_surrogate=copy.deepcopy(KrigingSurrogate(eval_rmse=True))
    )
    component.add_input("x", np.array([0.4, 0.6]), training_data=X)
    component.add_output(
        "y", np.zeros(2), training_data=np.column_stack([Y, np.cos(6 * X[:, 1] * X[:, 0])])
    )
    problem = om.Problem(reports=False)
    problem.model.add_subsystem("meta", component, promotes=["*"])
    problem.setup(force_alloc_complex=True)
    problem.run_model()
    assert problem["y"][0] == pytest.approx(wave(np.array([[0.4, 0.6]]))[0], abs=0.01)
    assert 0 < component._metadata("y")["rmse"].max() < 0.1
    for options in ({"form": "central", "step": 1e-5}, {"method": "cs"}):
        assert_check_partials(problem.check_partials(out_stream=None, **options), 1e-4, 1e-4)


def test_qmc_engine():
    engine = LatinHypercube(3, rng=1, optimization="maximin", effort=0.05)
    first = engine.random(20)
    assert_array_equal(np.sort(np.floor(20 * first), axis=0).T, [np.arange(20)] * 3)
    assert not np.array_equal(first, engine.random(20))
    assert_array_equal(first, engine.reset().random(20))
    assert stats.qmc.discrepancy(first) < stats.qmc.discrepancy(
        stats.qmc.LatinHypercube(3, rng=1).random(20)
    )
    found = integrate.qmc_quad(lambda x: x.prod(axis=0), [0] * 3, [1] * 3, n_points=64, qrng=engine)
    assert found.integral == pytest.approx(1 / 8, abs=0.005)
    normal = stats.qmc.MultivariateNormalQMC([0, 0, 0], engine=engine).random(50)
    assert_allclose(normal.std(axis=0), 1, atol=0.1)
    inversion = sampling.FastGeneratorInversion(stats.norm(), random_state=0)
    assert abs(inversion.qrvs(100, qmc_engine=LatinHypercube(1, rng=0)).mean()) < 0.05


DACE = {
    dace.correxp: lambda t: np.exp(-t),
    dace.corrlin: lambda t: 1 - t.clip(max=1),
    dace.corrspherical: lambda t: np.where(t < 1, 1 - 1.5 * t + 0.5 * t**3, 0),
    dace.corrcubic: lambda t: np.where(t < 1, 1 - 3 * t**2 + 2 * t**3, 0),
    dace.corrspline: lambda t: np.where(
        t <= 0.2, 1 - 15 * t**2 + 30 * t**3, 1.25 * (1 - t.clip(max=1)) ** 3
    ),
    dace.corrgauss: lambda t: np.exp(-(t**2) / [1.3, 0.9]),
    dace.correxpg: lambda t: np.exp(-(t**1.5) / np.sqrt([1.3, 0.9])),
}


@pytest.mark.parametrize("corr", DACE)
def test_dace_at_a_fixed_theta(corr, cpu_path):
    sites, y, theta = SITES[:9], Y[:9], np.array([1.3, 0.9])
    S, Z = ((A - sites.mean(axis=0)) / sites.std(axis=0, ddof=1) for A in (sites, POINTS))
    R, r = (DACE[corr](theta * np.abs(S[:, None] - A)).prod(axis=2) for A in (S, Z))
    A = np.block([[R, basis("linear", S)], [basis("linear", S).T, np.zeros((3, 3))]])
    B, weights = np.vstack([r, basis("linear", Z).T]), np.linalg.solve(A, np.append(y, [0, 0, 0]))
    sigma2 = weights[:9] @ y / 9
    dmodel, _ = dace.dacefit(
        sites, y, dace.regpoly1, corr, np.append(theta, [1.5] * (corr == "correxpg"))
    )
    assert dmodel["sigma2"] == pytest.approx(sigma2)
    assert_allclose(
        dace.predictor(POINTS, dmodel),
        [weights @ B, sigma2 * (1 - (B * np.linalg.solve(A, B)).sum(axis=0))],
    )
    _, dy, _, dmse = dace.predictor(POINTS[0], dmodel, gradients=True)
    assert_allclose(
        [dy, dmse],
        differences(lambda x: np.ravel(dace.predictor(x, dmodel)), POINTS[0], 1e-7),
        rtol=1e-4,
        atol=1e-7,
    )


@pytest.mark.parametrize("corr", [dace.corrgauss, dace.corrspline, dace.corrspherical])
def test_dace_maximises_within_bounds(corr):
    dmodel, perf = dace.dacefit(SITES, Y, dace.regpoly0, corr, [1, 1], [0.01, 0.05], [5, 0.05])
    assert dmodel.theta[1] == 0.05
    for factor in (0.9, 1.1):
        other = dace.dacefit(SITES, Y, dace.regpoly0, corr, dmodel.theta * [factor, 1])[1]
        assert other["log_likelihood"] < perf["log_likelihood"]
    assert dace.dacefit(SITES, Y, dace.regpoly0, corr, 1, 0.01, 5)[0].theta.shape == (1,)


@pytest.mark.parametrize("q", [1, 2, 3])
def test_dace_has_a_row_of_the_jacobian_for_each_of_several_outputs(q):
    outputs = np.column_stack([Y, np.cos(4 * X[:, 0]), X[:, 1] ** 3])[:, :q]
    dmodel, _ = dace.dacefit(SITES, outputs, dace.regpoly0, dace.corrgauss, 2.0)
    _, dy, _, dmse = dace.predictor(POINTS[0], dmodel, gradients=True)
    expected = differences(lambda x: np.vstack(dace.predictor(x, dmodel)), POINTS[0], 1e-7)
    assert_allclose([dy, dmse], expected.mT if q == 1 else expected, rtol=1e-4, atol=1e-7)
