"""What release 0.2.0 stores, and the script that wrote released-0.2/ with that release.

    python -m tests.compatibility.release_0_2 FOLDER

It covers what is new since 0.1.0: each new kind of model in format 2, the optimiser's file, the
checkpoints of the second edition of the searches, the folder of ``emulant run``, and pickles of the
new classes. The files are never rewritten once the release is out.
"""

import os
import re
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import stats

import emulant as em
from emulant import design, sequential
from tests.compatibility import objects, record
from tests.compatibility.searches import IMSE, SEARCHES, Search, closeness, imse
from tests.compatibility.seeded_designs import arithmetic

# Every model has a real input, and a second one that is real or a category.
POINTS = [[0.9, 0], [2.1, 1], [3.3, 1]]
MIXED = em.Mixed({"rate": em.Real(0.5, 4, log=True), "material": ["steel", "alu", "ti", "Δ"]})
CUT = em.Mixed(
    {"depth": (0, 10), "plies": em.Integer(2, 12), "mesh": em.Discrete([1, 2, 5])},
    ["depth + plies <= 15"],
)
NEW_SEARCHES = {
    "latin-mixed": Search(design.latin_hypercube, (12, MIXED), 0.5, closeness),
    "optimal-local": Search(design.optimal, (12, 2, IMSE, "local"), 0.3, imse),
    **{
        name: SEARCHES[name]
        for name in ("latin-maximin", "minimax", "optimal-matern", "optimal-maximum")
    },
}
STUDY = """
[inputs]
depth = [1, 10]
material = { categories = ["steel", "alu"] }

[outputs]
cost = "minimize"
"""
RUN = ["run", "study.toml", "-o", "results.csv", "--max-runs"]
# The second run fails.
PROGRAM = ["--", "sh", "-c", "test $0 != 2 && echo cost=$1", "{run}", "{depth}"]


def simulate(X):
    """Return an objective and a constraint at points of `MIXED`."""
    return np.column_stack([np.sin(X[:, 0]) + X[:, 1] // 2 * X[:, 0] / 3, X[:, 0] - 3.5])


def models():
    from tests.models.test_contract import fitted

    found = {
        re.sub(",? ", "-", name): fitted(name)
        for name in (
            "auto",
            "logarithms",
            "fitted curves, gradients",
            "fitted curves, vecchia",
            "patches",
            "crossed",
            "varying noise",
            "fidelities",
            "fidelities, nonlinear",
        )
    }
    X = design.sobol(24, MIXED)
    y = simulate(X)[:, 0]
    for levels in ("exchangeable", "grouped", "latent"):
        model = em.Kriging("matern32", noise=1e-4, levels=levels)
        found[f"levels-{levels}"] = model.fit(X, y, failed=[[4.0, 3]], region=MIXED)
    curves = np.exp(-np.outer(X[:, 0] + X[:, 1] / 4, np.linspace(0, 1, 12)))
    found["curves"] = em.FunctionalKriging(2, structure="stationary").fit(X, curves, region=MIXED)
    return found


def optimizer():
    """Return one that is past its first design, with a failed run and a pending one."""
    found = sequential.Optimizer(MIXED, ["cost"], ["stress"], max_runs=30)
    for _ in range(5):
        X = found.ask(2)
        found.tell(X, simulate(X))
    found.tell(found.ask(2)[0], np.nan, "diverged")
    return found


def results():
    model = em.Kriging("matern32").fit(X := design.sobol(16, 2), np.exp(-X[:, 0] * X[:, 1]))
    times = {0: [0.2, 0.4, 0.6, 0.8]}
    return {
        "mixed": CUT,
        "study": optimizer().result(),
        "calibrated": sequential.calibrate(
            model, [0.9, 0.8, 0.7, 0.55], conditions=times, discrepancy=True, n_samples=512
        ),
        "failure-probability": sequential.failure_probability(lambda x: 3 - x[0], [stats.norm()]),
    }


def ask_model(model):
    found = {
        "predict": model.predict(POINTS, return_std=True),
        "predict_interval": model.predict_interval(POINTS, include_noise=True),
        "predict_noise": model.predict_noise(POINTS),
        "leave_one_out": model.leave_one_out(),
        "arguments": model.get_params(),
        "region": [model.region_.names, model.region_.box.bounds, model.region_.categories],
        "scales": [repr(model.warp_), repr(model.transform_)],
        "failed_": model.failed_,
        "notes_": model.notes_,
    }
    model.update(POINTS[:1], 1.001 * model.predict(POINTS[:1]))
    mean, std = model.predict(POINTS, return_std=True)
    # The std at the new run is all rounding, which differs between processors.
    return found | {"predict after update": [mean, std[1:]]}


def ask_optimizer(own):
    study = own.result()
    return {"runs": [study.X, study.y, study.failed, study.failures], "pending": own.pending}


QUESTIONS = {
    "Model": ask_model,
    "Optimizer": ask_optimizer,
    "Mixed": lambda own: {"text": repr(own), "contains": own.contains([[9, 4, 2], [9, 7, 2]])},
    "Study": lambda own: {"best": [own.x, own.fun], "predict": own.predict(POINTS, True)},
    "Calibrated": lambda own: {"predict": own.predict({0: 0.5}, return_std=True)},
}


def answers(value):
    return objects.answers(value, QUESTIONS)


def record_runner(path):
    """Store a study of three runs whose runner died before it wrote the last row."""
    with TemporaryDirectory() as scratch, zipfile.ZipFile(path, "w") as archive:
        folder = Path(os.path.realpath(scratch))
        (folder / "study.toml").write_text(STUDY)
        command = [sys.executable, "-m", "emulant", *RUN, "3", *PROGRAM]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        rows = (folder / "results.csv").read_text().splitlines(keepends=True)
        (folder / "results.csv").write_text("".join(rows[:-1]))
        (folder / "results.csv.runs" / ".tickets" / "0003.closed").unlink()
        for file in sorted(own for own in folder.rglob("*") if own.is_file()):
            text = file.read_text().replace(str(folder), "/elsewhere")
            archive.writestr(str(file.relative_to(folder)), text)


def main(folder):
    warnings.simplefilter("ignore")
    for name in ("files", "pickles", "checkpoints"):
        (folder / name).mkdir(parents=True)
    saved = models() | {"optimizer": optimizer()}
    for name, value in saved.items():
        value.save(folder / "files" / f"{name}.emulant")
    pickles = {
        name: record.record_pickle(folder / "pickles" / f"{name}.pickle.xz", value, answers)
        for name, value in (saved | results()).items()
    }
    record.write_json(folder / "objects.json", pickles)
    record.record_checkpoints(folder, NEW_SEARCHES, "emulant.design._engine.checkpoint")
    record.write_json(folder / "arithmetic.json", arithmetic())
    record_runner(folder / "runner.zip")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
