"""Problems with categorical inputs, and the models that are compared on them.

In every case the categorical inputs come last, each as the index of its level.
"""

import zlib
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from benchmarks.accuracy.codes import DATA
from benchmarks.accuracy.contenders import Current
from benchmarks.accuracy.suite import Case

# SMT's predictions loop in Python over pairs of points, and more would take longer than its fits.
TEST_POINTS = 600
# Four shapes of section, each solid, thick-walled and thin-walled (Roustant et al. 2020).
INERTIA = [0.0833, 0.139, 0.380, 0.0796, 0.133, 0.363, 0.0859, 0.136, 0.360, 0.0922, 0.138, 0.369]
SMT_KERNELS = (
    "GOWER",
    "COMPOUND_SYMMETRY",
    "DIST_ENCODING",
    "CONT_RELAX",
    "EXP_HOMO_HSPHERE",
    "HOMO_HSPHERE",
)


def beam(X):
    """The deflection of a cantilever, from its length, its cross-section's area and its shape."""
    inertia = np.take(INERTIA, X[:, 2].astype(int))
    return 5e4 * X[:, 0] ** 3 / (3 * 2e11 * X[:, 1] ** 2 * inertia)


def latent_line(X):
    """A function whose three levels lie on a line, in the order 0, 2, 1 (Zhang et al. 2020)."""
    gain = np.take([1.0, 13.0, 7.0], X[:, 2].astype(int))
    return 7 * np.sin(2 * np.pi * X[:, 0] - np.pi) + gain * np.sin(2 * np.pi * X[:, 1] - np.pi)


def design(n, bounds, counts, rng):
    """Return a random Latin hypercube, beside levels that come up equally often."""
    real = qmc.scale(qmc.LatinHypercube(len(bounds), rng=rng).random(n), *np.transpose(bounds))
    return np.column_stack([real, *(rng.permutation(n) % count for count in counts)])


@dataclass(frozen=True)
class Function:
    """A test function, the bounds of its real inputs, its numbers of levels, and the runs."""

    function: object
    bounds: list
    counts: tuple
    n: int

    def split(self, rng):
        X = design(self.n, self.bounds, self.counts, rng)
        X_test = design(TEST_POINTS, self.bounds, self.counts, rng)
        return X, self.function(X), X_test, self.function(X_test)


@dataclass(frozen=True)
class Study:
    """Runs of a real code. Rows that share the `apart` inputs stay on one side of the split."""

    file: str
    real: tuple
    categorical: tuple
    counts: tuple
    output: str
    n: int
    apart: tuple = ()

    def split(self, rng):
        header, *rows = np.loadtxt(DATA / "studies" / self.file, delimiter=",", dtype=str)
        columns = dict(zip(header, np.transpose(rows), strict=True))
        indices = [np.unique(columns[name], return_inverse=True)[1] for name in self.categorical]
        X = np.column_stack([*(columns[name].astype(float) for name in self.real), *indices])
        y = columns[self.output].astype(float)
        order = rng.permutation(len(y))
        fitted = order[: self.n]
        rest = order[self.n :]
        for name in self.apart:
            rest = rest[~np.isin(columns[name][rest], columns[name][fitted])]
        tested = rest[:TEST_POINTS]
        return X[fitted], y[fitted], X[tested], y[tested]


_EXPLOSIVE = ("r0", "a", "b", "r1", "r2", "w")
_BUILDING = ("compactness", "surface_area", "wall_area", "roof_area", "height", "glazing_area")
_LAYOUT = ("orientation", "glazing_layout")
PROBLEMS = {
    "beam": Function(beam, [(10, 20), (1, 2)], (12,), 60),
    "latent_line": Function(latent_line, [(0, 1), (0, 1)], (3,), 45),
    "pbx9501": Study("pbx9501.csv", _EXPLOSIVE, ("material",), (14,), "v5", 140, apart=("r0",)),
    "building_energy": Study(
        "building_energy.csv", _BUILDING, _LAYOUT, (4, 6), "heating_load", 100
    ),
}


def case(name, seed, problem=None):
    """Return one random split of a problem into runs to fit and runs to test on."""
    problem = problem or PROBLEMS[name]
    kind = "function" if isinstance(problem, Function) else "real"
    rng = np.random.default_rng([zlib.crc32(name.encode()), seed])
    return Case(name, kind, name, False, seed, *problem.split(rng))


def _levels(X, counts):
    """Return each input's number of levels, or None. The runner warms up on two real inputs."""
    return [None] * 2 if X.shape[1] == 2 else [None] * (X.shape[1] - len(counts)) + list(counts)


def _normal(predict):
    """Return the runner's predictor, from one of the mean and the variance."""

    def predictor(points, levels):
        mean, variance = map(np.ravel, predict(points))
        halves = [ndtri((1 + level) / 2) * np.sqrt(variance.clip(0)) for level in levels]
        return mean, [(mean - half, mean + half) for half in halves]

    return predictor


@dataclass(frozen=True)
class Ours(Current):
    """One of emulant's models, given a region that says which inputs are categorical."""

    counts: tuple = ()

    def fit(self, X, y):
        import emulant as em

        inputs = {
            f"x{k}": (X[:, k].min(), X[:, k].max())
            if count is None
            else em.Categorical([f"level {level}" for level in range(count)])
            for k, count in enumerate(_levels(X, self.counts))
        }
        model = getattr(em, self.model)(**self.arguments).fit(X, y, region=em.Mixed(inputs))

        def predictor(points, levels):
            intervals = [model.predict_interval(points, p, include_noise=True) for p in levels]
            return model.predict(points), intervals

        return predictor


@dataclass(frozen=True)
class OneHot(Current):
    """A plain Matern 5/2 model, with a column of zeros and ones for each level."""

    model: str = "Kriging"
    arguments: dict = field(default_factory=lambda: {"correlation": "matern52"})
    counts: tuple = ()

    def _columns(self, X):
        pairs = zip(X.T, _levels(X, self.counts), strict=True)
        return np.column_stack(
            [x if count is None else np.eye(count)[x.astype(int)] for x, count in pairs]
        )

    def fit(self, X, y):
        predictor = super().fit(self._columns(X), y)
        return lambda points, levels: predictor(self._columns(points), levels)


def smt_model(kind, X, y, counts, kernel, **options):
    """Train SMT's `KRG`, or its drop-in, with one of SMT's categorical kernels."""
    from smt.design_space import CategoricalVariable, DesignSpace, FloatVariable
    from smt.surrogate_models import MixIntKernelType

    # SMT moves a point that lies outside the design space onto it, so the bounds are generous.
    variables = [
        FloatVariable(x.min() - np.ptp(x), x.max() + np.ptp(x))
        if count is None
        else CategoricalVariable([f"level {level}" for level in range(count)])
        for x, count in zip(X.T, _levels(X, counts), strict=True)
    ]
    model = kind(
        design_space=DesignSpace(variables),
        categorical_kernel=MixIntKernelType[kernel],
        hyper_opt="Cobyla",
        print_global=False,
        **options,
    )
    model.set_training_values(X, y)
    model.train()
    return model


@dataclass(frozen=True)
class Smt:
    """SMT's `KRG` with one of its categorical kernels, and otherwise its defaults."""

    kernel: str
    counts: tuple = ()

    @property
    def cache_name(self):
        return f"SMT-{self.kernel}"

    def load(self):
        """Do nothing: SMT is imported by its first fit."""

    def fit(self, X, y):
        from smt.surrogate_models import KRG

        model = smt_model(KRG, X, y, self.counts, self.kernel)
        return _normal(
            lambda points: (model.predict_values(points), model.predict_variances(points))
        )


# Each of 20 levels of 5 inputs stands for a hidden number, which the model has to find.
_HIDDEN = np.random.default_rng(0).random((5, 20))


def many_levels(X):
    """A function of two real inputs and five categorical ones, with interactions among them."""
    x1, x2 = X[:, :2].T
    a, b, c, d, e = np.take_along_axis(_HIDDEN, X[:, 2:].T.astype(int), axis=1)
    return np.sin(4 * x1 + 2 * a) + 2 * (b - x2) ** 2 + 2 * c * d + e * x1


MANY_LEVELS = Function(many_levels, [(0, 1), (0, 1)], (20,) * 5, 500)
