"""Other libraries' kriging models, set up alike for the comparisons of accuracy.

Each function fits one peer, and returns its predictor of the mean and variance of a new run.
Without `nugget` the peer is as its documentation first shows it. With it, the peer estimates a
nugget, which then counts in the variance, as `AutoKriging`'s does. A likelihood with a nugget often
has several optima, so the peers that start their search once are then given several starts.

A library is imported only when it is used, which is in a process of its own.
"""

import numpy as np

# As many as gpflash makes when asked for several. SMT and egobox make ten by default.
STARTS = 5


def _scikit_learn(X, y, nugget):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    kernel = kernels.ConstantKernel() * kernels.RBF(np.ones(X.shape[1]))
    if nugget:
        # The default lower bound of 1e-5 would blur a smooth response.
        kernel += kernels.WhiteKernel(1e-2, (1e-10, 10))
    restarts = STARTS - 1 if nugget else 0
    model = GaussianProcessRegressor(
        kernel, normalize_y=True, n_restarts_optimizer=restarts, random_state=0
    ).fit(X, y)

    def predict(points):
        mean, std = model.predict(points, return_std=True)
        return mean, std**2

    return predict


def _libkriging(X, y, nugget):
    import pylibkriging

    options = {"noise": "nugget", "optim": f"BFGS{STARTS}"} if nugget else {}
    model = pylibkriging.Kriging(y, X, "matern5_2", **options)

    def predict(points):
        mean, std, *_ = model.predict(points)
        return mean, std**2

    return predict


def _gpflash(X, y, nugget):
    import gpflash

    options = gpflash.OptzOptions()
    options.use_multistart = nugget
    options.n_ind_optz = STARTS
    # A negative variance asks for an estimate.
    model = gpflash.GaussianProcess(options).fit(X, y, sig2_f_val=-1.0 if nugget else 0.0)
    noise = model.hp_val_struct().hp_sig2_f_val if nugget else 0.0

    def predict(points):
        found = model.predict(points)
        return found.mean_post_vec, found.var_post_vec + noise

    return predict


def _egobox(X, y, nugget):
    import egobox

    if nugget:
        raise NotImplementedError("egobox's Python interface cannot estimate a nugget")
    model = egobox.Gpx.builder(seed=0).fit(X, y)
    return lambda points: (model.predict(points), model.predict_var(points))


def _smt(X, y, nugget):
    from smt.surrogate_models import KRG

    # Only this optimiser can estimate the noise.
    options = {"eval_noise": True, "hyper_opt": "Cobyla"} if nugget else {}
    model = KRG(print_global=False, **options)
    model.set_training_values(X, y)
    model.train()
    # SMT holds the noise as a share of the process variance.
    noise = model.optimal_noise * model.optimal_par["sigma2"] if nugget else 0.0
    return lambda points: (model.predict_values(points), model.predict_variances(points) + noise)


def _botorch(X, y, nugget):
    import torch
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from gpytorch.mlls import ExactMarginalLogLikelihood

    if not nugget:
        raise NotImplementedError("BoTorch's default model always estimates a nugget")
    torch.manual_seed(0)
    model = SingleTaskGP(torch.tensor(X), torch.tensor(y[:, None]))
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))

    def predict(points):
        with torch.no_grad():
            posterior = model.posterior(torch.tensor(points), observation_noise=True)
            return posterior.mean.numpy(), posterior.variance.numpy()

    return predict


PEERS = {
    "gpflash": _gpflash,
    "libKriging": _libkriging,
    "scikit-learn": _scikit_learn,
    "egobox": _egobox,
    "SMT": _smt,
    "BoTorch": _botorch,
}


def fit(peer, X, y, nugget):
    """Fit a peer on inputs scaled to the unit cube, and return its predictor of mean and std."""
    low = X.min(axis=0)
    span = np.ptp(X, axis=0)
    predictor = PEERS[peer]((X - low) / span, y, nugget)

    def predict(points):
        mean, variance = predictor((points - low) / span)
        return np.ravel(mean), np.sqrt(np.maximum(np.ravel(variance), 0))

    return predict
