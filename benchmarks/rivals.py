"""What emulant is timed against. Each function sets a task up, and returns the call to time.

They run in processes of their own (see `harness`), and import their library only there.
"""

import numpy as np

from benchmarks import peers


def _gpflash():
    import gpflash

    options = gpflash.OptzOptions()
    options.model_options.kernel_id = gpflash.KernelId.SqExp
    return gpflash.GaussianProcess(options)


def gpflash_fit(X, y):
    return lambda: _gpflash().fit(X, y)


def gpflash_predict(X, y, points):
    model = _gpflash().fit(X, y)
    return lambda: model.predict(points).mean_post_vec


def gpflash_likelihood(X, y):
    model = _gpflash().fit(X[:200], y[:200])
    parameters = model.hp_val_struct()
    return lambda: model.eval_mll(X, y, parameters, return_mll_gradient=True)


def libkriging_fit(X, y):
    import pylibkriging

    return lambda: pylibkriging.Kriging(y, X, "gauss")


def sklearn_predict(X, y, points):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    kernel = kernels.ConstantKernel() * kernels.RBF(np.ones(X.shape[1]))
    model = GaussianProcessRegressor(kernel, optimizer=None, normalize_y=True).fit(X, y)
    return lambda: model.predict(points, return_std=True)


def lapack_inverse(n, threads):
    """Time dpotrf and dpotri in the OpenBLAS that emulant links, on OpenBLAS's own threads."""
    from emulant._core.runtime import blas

    A = np.asfortranarray(np.eye(n) + 0.5)
    # Only the lower triangle is read and written, so each call inverts the last one's result.
    return lambda: blas.lapack_inverse(A, threads)


def reference_matrix(correlation, X):
    from tests.reference import correlations

    return lambda: correlations.matrix(correlation, X)


def reference_blocks(correlation, X):
    from tests.reference import derivatives

    return lambda: derivatives.blocks(correlation, X)


def own_likelihood(correlation, X, y, gradient):
    import emulant as em

    model = em.Kriging(correlation).fit(X, y)
    return lambda: model.log_likelihood(return_gradient=gradient)


def own_fit(correlation, X, y):
    import emulant as em

    return lambda: em.Kriging(correlation).fit(X, y)


def own_factor(A):
    from emulant.linalg import Cholesky

    return lambda: Cholesky(A)


def scipy_factor(A):
    from scipy.linalg import lapack

    A = np.asfortranarray(A)
    return lambda: lapack.dpotrf(A, lower=True, clean=False)


def reference_likelihood(correlation, X, y, nugget):
    from tests.reference import kriging

    return lambda: kriging.gaussian_likelihood(correlation, X, y, nugget)


def reference_predict(correlation, X, y, points, nugget):
    from tests.reference import kriging

    model = kriging.Kriging(correlation, X, y, nugget=nugget)
    return lambda: model.predict(points)


def reference_imse(theta, X):
    from tests.reference import designs

    return lambda: designs.gaussian_imse(theta, X, 0.0, 1.0)


def reference_design(n, d, theta):
    """Run emulant's own search, with the NumPy reference as the criterion."""
    import emulant as em
    from emulant.criteria.integrated import MeanVariance
    from emulant.criteria.objective import Value
    from tests.reference import designs

    class Twin(MeanVariance):
        def smooth(self, X, gradient=False):
            value, slopes = designs.gaussian_imse(theta, X, -0.5, 0.5)
            return Value(value, 0.0, slopes)

        exact = smooth

    class Criterion(em.criteria.IMSE):
        _kind = Twin

    return lambda: em.design.optimal(n, [(-0.5, 0.5)] * d, Criterion(em.Gaussian(theta)))


def own_imse(theta, X):
    import emulant as em

    objective = em.criteria.IMSE(em.Gaussian(theta))._objective(
        em.Box([(0, 1)] * X.shape[1]), len(X)
    )
    return lambda: objective.smooth(X)


def smt_hypercube(n, d):
    from smt.sampling_methods import LHS

    return lambda: LHS(xlimits=np.tile([0.0, 1.0], (d, 1)), criterion="ese", seed=0)(n)


def egobox_hypercube(n, d):
    import egobox

    return lambda: egobox.lhs([[0.0, 1.0]] * d, n, seed=0)


def openturns_hypercube(n, d):
    import openturns as ot

    plain = ot.LHSExperiment(ot.JointDistribution([ot.Uniform(0.0, 1.0)] * d), n, True, False)
    return lambda: np.array(ot.SimulatedAnnealingLHS(plain, ot.SpaceFillingPhiP()).generate())


def scipy_uniform(n, d):
    from scipy.stats import qmc

    return lambda: qmc.LatinHypercube(d, scramble=False, optimization="random-cd", rng=0).random(n)


def default_fit(peer, X, y):
    return lambda: peers.fit(peer, X, y, nugget=False) and None


def peer_predictions(peer, nugget, cases):
    """Return each case's mean and std, or None where the peer fails."""

    def predict(X, y, X_test, _):
        try:
            return peers.fit(peer, X, y, nugget)(X_test)
        except (ArithmeticError, RuntimeError, ValueError):
            return None

    return lambda: {name: predict(*case) for name, case in cases.items()}


def own_call(function, *arguments):
    """Time emulant itself on one thread."""
    import emulant as em

    em.set_num_threads(1)
    return function(*arguments)


def sklearn_regressor(X, y, ours=False):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    if ours:
        from emulant.compat.sklearn import GaussianProcessRegressor
    kernel = kernels.ConstantKernel() * kernels.RBF(np.ones(X.shape[1]))
    return lambda: (
        GaussianProcessRegressor(kernel, normalize_y=True).fit(X, y).log_marginal_likelihood_value_
    )


def smt_regressor(X, y, points, ours=False):
    from smt.surrogate_models import KRG

    if ours:
        from emulant.compat.smt import KRG

    def train():
        model = KRG(print_global=False)
        model.set_training_values(X, y)
        model.train()
        return model.predict_values(points)[:, 0]

    return train


def salib_indices(model, bounds, size, seed=0):
    from SALib.analyze import sobol as analyze
    from SALib.sample import sobol as sample

    problem = {"num_vars": len(bounds), "names": list("abc"), "bounds": bounds}

    def run():
        y = model.predict(sample.sample(problem, size, seed=seed))
        found = analyze.analyze(problem, y, num_resamples=2, seed=1)
        return np.r_[found["S1"], found["ST"], found["S2"][np.triu_indices(3, 1)]]

    return run


def gpboost_vecchia(X, y, points):
    import gpboost

    def run():
        model = gpboost.GPModel(gp_coords=X, cov_function="gaussian_ard", gp_approx="vecchia")
        model.fit(y=y, X=np.ones((len(y), 1)))
        return model.predict(gp_coords_pred=points, X_pred=np.ones((len(points), 1)))["mu"]

    return run


def libkriging_vecchia(X, y, points):
    import pylibkriging

    def run():
        model = pylibkriging.Kriging(y, X, "gauss", objective="LLVecchia(30)")
        return np.ravel(model.predict(points, False, False, False)[0])

    return run
