"""What SMT's own functions and users read from a trained KRG."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from smt.applications.mixed_integer import MixedIntegerKrigingModel
from smt.design_space import (
    CategoricalVariable,
    DesignSpace,
    FloatVariable,
    IntegerVariable,
    OrdinalVariable,
)
from smt.surrogate_models import KRG as Theirs
from smt.surrogate_models import MixIntKernelType
from smt.utils import krg_sampling

from emulant.compat import dace
from emulant.compat.smt import KRG
from tests.helpers import runs

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::UserWarning")
X, Y = runs(20, 3)
POINTS = runs(4, 3, seed=1)[0]
FIXED = {"hyper_opt": "NoOp", "theta0": [0.8, 0.5, 0.3]}


def trained(kind, X=X, Y=Y, **options):
    model = kind(print_global=False, **options)
    model.set_training_values(X, Y)
    model.train()
    return model


@pytest.mark.parametrize(
    "options",
    [{}, {"poly": "quadratic", "corr": "matern52"}, {"corr": "pow_exp", "noise0": [0.01]}],
)
def test_attributes_are_smts(options):
    ours = trained(KRG, **FIXED, **options)
    theirs = trained(Theirs, **FIXED, **options)
    names = "optimal_rlf_value optimal_noise X_norma y_norma X_offset X_scale y_mean y_std F D ij"
    for name in names.split():
        assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name))
        assert_allclose(getattr(ours, name), getattr(theirs, name), 1e-7, 1e-12, err_msg=name)
    for name, expected in theirs.optimal_par.items():
        assert_allclose(ours.optimal_par[name], expected, 1e-6, 1e-9, err_msg=name)
    assert_allclose(*(krg_sampling.covariance_matrix(m, POINTS) for m in (ours, theirs)), 1e-6)
    assert_allclose(*(m._reduced_likelihood_function(np.ones(3))[0] for m in (ours, theirs)))
    assert not ours.is_training_ill_conditioned()


@pytest.mark.parametrize("eval_noise", [False, True])
def test_attributes_follow_each_training(eval_noise):
    model = trained(KRG, eval_noise=eval_noise)
    assert model.optimal_par["C"].shape == (20, 20)
    model.set_training_values(*runs(30, 3, noise=0.1))
    model.train()
    # SMT's own predictor, reading our attributes.
    assert_allclose(Theirs._predict_values(model, POINTS), model.predict_values(POINTS)[:, 0], 1e-6)
    theta = np.append(model.optimal_theta, [model.optimal_noise] if eval_noise else [])
    assert model.optimal_rlf_value == pytest.approx(model._reduced_likelihood_function(theta)[0])


def test_several_outputs_and_repeated_runs_have_factors():
    rows = [*range(20), 0]
    model = trained(KRG, X[rows], np.column_stack([Y, X[:, 0]])[rows], nugget=0.0)
    assert model.optimal_par["gamma"].shape == (21, 2)
    assert model.optimal_rlf_value.shape == (2,)
    assert model.is_training_ill_conditioned()


@pytest.mark.parametrize("value", [0.1, 1e6 + 0.1, -1 / 3])
@pytest.mark.parametrize("ulps", [0, 2])
def test_an_input_that_varies_only_by_rounding_is_constant(value, ulps):
    sites = np.column_stack([X, value + ulps * np.spacing(value) * (np.arange(20) % 2)])
    points = np.column_stack([POINTS, np.full(4, np.float32(value))])
    expected = trained(KRG).predict_values(POINTS)
    assert_allclose(trained(KRG, sites).predict_values(points), expected, atol=1e-3)
    dmodel, _ = dace.dacefit(sites, Y, dace.regpoly0, dace.corrgauss, [1] * 4, [1e-6] * 4, [20] * 4)
    assert_allclose(dace.predictor(points, dmodel)[0], expected[:, 0], atol=1e-3)


def test_an_input_in_tiny_units_still_counts():
    units = [1e-15, 1, 1]
    found = trained(KRG, X * units, **FIXED).predict_values(POINTS * units)
    assert_allclose(found, trained(KRG, **FIXED).predict_values(POINTS))


def test_dace_orders_a_quadratic_as_smt_does():
    dmodel, _ = dace.dacefit(X, Y, dace.regpoly2, dace.corrgauss, FIXED["theta0"])
    assert_allclose(dmodel.beta, trained(Theirs, poly="quadratic", **FIXED).optimal_par["beta"])


@pytest.mark.parametrize(
    "options",
    [
        {"corr": "squar_sin_exp", "theta0": [0.5]},
        {"use_het_noise": True, "noise0": np.linspace(0.01, 0.1, 20)},
        {"is_ri": True, "noise0": [0.01]},
        {"design_space": DesignSpace([FloatVariable(0, 1)] * 2 + [IntegerVariable(0, 1)])},
    ],
)
def test_smt_takes_over_what_emulant_lacks(options):
    ours = trained(KRG, X.copy(), **FIXED | options)
    theirs = trained(Theirs, X.copy(), **FIXED | options)
    assert_allclose(ours.predict_values(POINTS), theirs.predict_values(POINTS))
    assert_allclose(ours.predict_variances(POINTS), theirs.predict_variances(POINTS))


SPACE = DesignSpace(
    [
        CategoricalVariable(list("abcde")),
        FloatVariable(0, 50),
        IntegerVariable(2, 6),
        OrdinalVariable(["coarse", "medium", "fine"]),
    ]
)


def mixed_runs(n, seed):
    rng = np.random.default_rng(seed)
    points = np.column_stack(
        [np.arange(n) % 5, 50 * rng.random(n), rng.integers(2, 7, n), rng.integers(3, size=n)]
    )
    phase = np.take([0.0, 1.5, 0.1, 1.4, 0.7], np.arange(n) % 5)
    return points, np.sin(points[:, 1] / 10 + phase) + 0.1 * points[:, 2] - 0.05 * points[:, 3]


@pytest.mark.parametrize(
    ("kernel", "options", "most_error"),
    [
        ("GOWER", {"poly": "quadratic"}, 0.15),
        ("CONT_RELAX", {"theta0": [0.1] * 8}, 0.01),
        ("HOMO_HSPHERE", {"corr": "matern52"}, 0.03),
    ],
)
def test_mixed_design_spaces(kernel, options, most_error):
    points, y = mixed_runs(45, 0)
    new, expected = mixed_runs(50, 1)
    options = options | {"design_space": SPACE, "categorical_kernel": MixIntKernelType[kernel]}
    model = trained(KRG, points, y, **options)
    levels = model._fitted.model.correlation_[0].levels[0]
    assert (levels.kind == "exchangeable") == (kernel == "GOWER")
    assert np.std(model.predict_values(new)[:, 0] - expected) < most_error
    assert model.optimal_theta.shape == (4,)
    assert model.optimal_par["Ft"].shape == (45, 10 if kernel == "GOWER" else 1)
    # SMT rounds a point to the nearest levels.
    between = new + np.array([0.2, 0, -0.3, 0.4])
    for copy in (model, pickle.loads(pickle.dumps(model))):
        assert_allclose(copy.predict_values(between), model.predict_values(new))
        assert_allclose(copy.predict_variances(between), model.predict_variances(new))
    step = np.array([0, 1e-3, 0, 0])
    change = model.predict_values(new + step) - model.predict_values(new - step)
    assert_allclose(model.predict_derivatives(new, 1), change / 2e-3, atol=1e-5)


def test_it_serves_smts_wrapper_for_mixed_inputs():
    points, y = mixed_runs(45, 0)
    model = MixedIntegerKrigingModel(
        KRG(design_space=SPACE, hyper_opt="Cobyla", print_global=False)
    )
    model.set_training_values(points, y)
    model.train()
    assert model._surrogate._fitted is not None
    assert_allclose(model.predict_values(points)[:, 0], y, atol=1e-3)


@pytest.mark.parametrize("n", [14, 40])
def test_wide_inputs_can_be_differenced(n):
    unit = np.random.default_rng(0).random((70, 2))
    y = np.sin(3 * unit[:, 0]) + np.cos(2 * unit[:, 1]) * unit[:, 0]
    model = trained(KRG, 1e5 * unit[:n], y[:n])
    points = 1e5 * unit[60:]
    slopes = model.predict_derivatives(points, 0)
    for copy in (model, pickle.loads(pickle.dumps(model))):
        change = copy.predict_values(points + np.array([1e-6, 0])) - copy.predict_values(points)
        assert_allclose(change / 1e-6, slopes, atol=1e-3 * np.abs(slopes).max())


def test_a_search_leaves_no_more_jitter_than_the_nugget():
    y = (X**2).sum(axis=1)
    found = trained(KRG, Y=y)
    fixed = trained(KRG, Y=y, hyper_opt="NoOp", theta0=found.optimal_theta)
    assert_allclose(found.optimal_par["sigma2"], fixed.optimal_par["sigma2"], rtol=1e-2)
