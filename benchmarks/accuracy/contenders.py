"""The models that are compared. Each is loaded only in the process that measures it."""

import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from scipy.special import ndtri

from benchmarks import peers

ROOT = Path(__file__).resolve().parents[2]
RELEASED_COMMIT = "ea29087"


@dataclass(frozen=True)
class Current:
    """A model class of the emulant that is installed, with its arguments."""

    model: str = "AutoKriging"
    arguments: dict = field(default_factory=dict)
    # The code may have changed since the last time, so its scores are never kept.
    cache_name = None

    def load(self):
        import emulant as em

        em.set_num_threads(1)

    def fit(self, X, y):
        import emulant as em

        model = getattr(em, self.model)(**self.arguments).fit(X, y)

        def predictor(points, levels):
            intervals = [model.predict_interval(points, p, include_noise=True) for p in levels]
            return model.predict(points), intervals

        return predictor


@dataclass(frozen=True)
class Released(Current):
    """The same class as it was released, with its default arguments."""

    @property
    def cache_name(self):
        return f"{self.model}-{RELEASED_COMMIT}"

    def load(self):
        folder = released_folder()
        sys.path.insert(0, str(folder))
        # The import hook of an editable install would come before any folder.
        sys.meta_path[:] = [hook for hook in sys.meta_path if "Mesonpy" not in type(hook).__name__]
        import emulant as em

        if not Path(em.__file__).is_relative_to(folder):
            raise ImportError(f"emulant was loaded from {em.__file__}, and not from {folder}")
        super().load()


def released_folder():
    """Return the folder with the released package: $EMULANT_RELEASED, or a build from git."""
    if "EMULANT_RELEASED" in os.environ:
        return Path(os.environ["EMULANT_RELEASED"]).resolve()
    folder = ROOT / "build" / f"released-{RELEASED_COMMIT}"
    if not folder.exists():
        with tempfile.TemporaryDirectory() as scratch:
            archive = f"{scratch}/emulant.tar.gz"
            git = ["git", "-C", ROOT, "archive", "--prefix=emulant/"]
            subprocess.run([*git, "--output", archive, RELEASED_COMMIT], check=True)
            pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
            subprocess.run([*pip, "--target", folder, archive], check=True)
    return folder


@dataclass(frozen=True)
class Peer:
    """Another library's model, as `benchmarks.peers` sets it up. Its intervals are normal."""

    name: str
    nugget: bool

    @property
    def cache_name(self):
        return f"{self.name}-{'nugget' if self.nugget else 'default'}"

    def load(self):
        """Do nothing: a peer is imported by its first fit."""

    def fit(self, X, y):
        predict = peers.fit(self.name, X, y, self.nugget)

        def predictor(points, levels):
            mean, std = predict(points)
            halves = [ndtri((1 + level) / 2) * std for level in levels]
            return mean, [(mean - half, mean + half) for half in halves]

        return predictor


# A nugget helps a peer on rough responses and can hurt it on smooth ones, so it gets both settings.
PEERS = {
    "libKriging": Peer("libKriging", nugget=False),
    "libKriging-nugget": Peer("libKriging", nugget=True),
    "gpflash": Peer("gpflash", nugget=False),
    "gpflash-nugget": Peer("gpflash", nugget=True),
    "BoTorch": Peer("BoTorch", nugget=True),
    "SMT": Peer("SMT", nugget=False),
    "SMT-nugget": Peer("SMT", nugget=True),
}
