"""A spread of fits, and the answers that `pinned_fits.json` holds them to.

`python -m tests.compatibility.fits` records them again, which only a corrected result calls for.
"""

import json
import warnings
from pathlib import Path

import numpy as np

import emulant as em
from tests.helpers import runs, wave_gradient

PINNED = Path(__file__).with_name("pinned_fits.json")
X, SMOOTH = runs(45, noise=0.0)
NOISY = runs(45, noise=0.1)[1]
POINTS = runs(4, seed=1)[0]
REPEATED = np.vstack([X[:30], X[:15]]), np.append(NOISY[:30], SMOOTH[:15])


def automatic(**arguments):
    return em.AutoKriging(structure="stationary", **arguments)


CASES = {
    "gaussian": (em.Kriging(), X, SMOOTH),
    "power": (em.Kriging("power_exponential", noise="fit"), X, NOISY),
    "matern, reml": (em.Kriging("matern52", "linear", method="reml", noise="fit"), X, NOISY),
    "radial": (em.Kriging(em.Matern(nu=1.5, radial=True)), X, SMOOTH),
    "cubic": (em.Kriging(em.Cubic(span=1.5), noise=0.01), X, NOISY),
    "loo": (em.Kriging("matern32", method="loo"), X, SMOOTH),
    "additive": (em.Kriging(em.Additive(em.Matern(6.0), product="gaussian")), X, SMOOTH),
    "prior": (em.Kriging("matern52", "linear", beta_prior=(0.0, 2.0)), X, SMOOTH),
    "replicates": (em.Kriging(noise="fit"), *REPEATED),
    "known noise": (em.Kriging(), X, NOISY, None, np.linspace(0.005, 0.02, 45)),
    "gradients": (em.Kriging("matern52"), X[:12], SMOOTH[:12], wave_gradient(X[:12])),
    "subsets": (em.Kriging("matern52", noise="fit"), *runs(300, noise=0.1)),
    "vecchia": (em.VecchiaKriging("matern52", noise="fit", n_neighbors=10), *runs(200, noise=0.1)),
    "auto": (automatic(), X, NOISY),
    "auto, replicates": (automatic(trend="linear"), *REPEATED),
}


def answers(name):
    """Fit one case, and ask it every kind of question."""
    model, *data = CASES[name]
    with warnings.catch_warnings(action="ignore", category=em.EmulantWarning):
        model.fit(*data)
        found = {
            "log-likelihood": [model.log_likelihood_, model.log_likelihood()],
            "estimates": [model.sigma2_, model.noise_, *model.beta_],
            "mean and std": model.predict(POINTS, return_std=True),
            "covariance": model.predict(POINTS, return_cov=True, include_noise=True)[1],
            "interval": model.predict_interval(POINTS, 0.8, include_noise=True),
            "gradients": model.predict_gradient(POINTS[:2], return_std=True),
            "left out": np.array(model.leave_one_out())[:, :4],
            "draws": model.sample(POINTS[:2], 2),
            "integral": em.analysis.integral(model),
            "Sobol": em.analysis.sobol_indices(model).total,
            "updated": model.update(POINTS[:1], [0.5]).predict(POINTS, return_std=True),
        }
    return {key: np.ravel(values).tolist() for key, values in found.items()}


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(answers(name))}" for name in CASES]
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
