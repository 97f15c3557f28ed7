"""OpenMDAO's `training_cache`: an npz file that spares fitting the same runs again."""

import hashlib
import pickle
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from emulant._files import replacing
from emulant._typing import Array
from emulant.errors import InputError
from emulant.models import Model, load


def _read(path: str) -> dict[str, Any]:
    """Return the arrays of a cache, which may be one that OpenMDAO wrote."""
    try:
        with open(path, "rb") as file:
            if not file.peek(1):
                return {}
            return dict(np.lib.npyio.NpzFile(file, allow_pickle=False))
    except FileNotFoundError:
        return {}
    except (ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a training cache; remove it, or name another") from error


def _fingerprint(model: Model, arrays: list[Array | None]) -> str:
    """Return a digest of all that decides the fit."""
    values = [None if array is None else np.asarray(array, float).tolist() for array in arrays]
    described = (type(model).__name__, model.get_params(), values)
    return hashlib.sha256(pickle.dumps(described)).hexdigest()


def fit_or_load(path: str, model: Model, X: Array, Y: Array, noise: Array | None) -> Model:
    """Return the cached fit of this model to these runs, or else fit it and add it to the cache.

    What OpenMDAO itself has stored in the file is kept, since its training may have taken hours.
    """
    if callable(model.get_params().get("trend")):
        raise InputError("training_cache cannot store a callable trend; leave out one of them")
    entries = _read(path)
    fingerprint = _fingerprint(model, [X, Y, noise])
    with tempfile.TemporaryDirectory() as folder:
        model_file = Path(folder, "model")
        if str(entries.get("emulant_fingerprint")) == fingerprint:
            model_file.write_bytes(entries["emulant_model"].tobytes())
            return load(model_file)
        model.fit(X, Y, noise_variance=noise).save(model_file)
        entries["emulant_model"] = np.frombuffer(model_file.read_bytes(), np.uint8)
    entries["emulant_fingerprint"] = fingerprint
    with replacing(path) as file:
        np.savez_compressed(file, **entries)
    return model
