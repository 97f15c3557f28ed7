"""Write the files in released/.

With the release installed, from the root of a checkout:

    python -m tests.compatibility.record FOLDER

It stops searches through the release's internals, so a later one may need changes here.
"""

import importlib.metadata
import io
import json
import lzma
import math
import pickle
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import emulant as em
from emulant import _archive
from tests.compatibility import interface, objects
from tests.compatibility.searches import SEARCHES

HOSTS = {"sklearn": "scikit-learn", "smt": "smt", "openmdao": "openmdao"}


class Stop(BaseException):
    """Ends a search as a crash would, with no last write."""


class NameCollector(pickle.Unpickler):
    """Lists the classes and functions of ours that a pickle names."""

    def __init__(self, content):
        super().__init__(io.BytesIO(content))
        self.names = set()

    def find_class(self, module, name):
        if module.startswith("emulant"):
            self.names.add(f"{module}:{name}")
        return super().find_class(module, name)


def write_json(path, content):
    """Write one entry a line."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record_pickle(path, value, answers=objects.answers):
    content = pickle.dumps(value)
    path.write_bytes(lzma.compress(content))
    collector = NameCollector(content)
    copy = collector.load()
    return {
        "names": sorted(collector.names),
        "attributes": objects.attributes(copy),
        "answers": answers(copy),
    }


def record_objects(folder):
    pickles = {}
    stored = objects.core_objects() | objects.drop_ins()
    for name, model in objects.models().items():
        model.save(folder / "models" / f"{name}.emulant", omit_trend=name == "callable-trend")
        stored[f"model-{name}"] = model
    for name, value in stored.items():
        pickles[name] = record_pickle(folder / "pickles" / f"{name}.pickle.xz", value)
        if name in HOSTS:
            pickles[name]["host"] = [HOSTS[name], importlib.metadata.version(HOSTS[name])]
    write_json(folder / "objects.json", pickles)


def stop_early(search, path, module):
    write = _archive.write

    def write_and_stop(file, kind, version, content, encode):
        write(file, kind, version, content, encode)
        if sum(lane["stages"] for lane in content["lanes"]) == search.stages:
            raise Stop

    with (
        mock.patch(f"{module}._OVERHEAD", math.inf),
        mock.patch.object(_archive, "write", write_and_stop),
    ):
        try:
            search.run(checkpoint=path)
        except Stop:
            return
    raise RuntimeError(f"{path.name} ended before it could be stopped")


def record_checkpoints(folder, searches, module):
    """Stop each search early. `module` is where the release writes checkpoints."""
    results = {}
    for name, search in searches.items():
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch) / f"{name}.emulant"
            stop_early(search, path, module)
            for file in path.parent.iterdir():
                (folder / "checkpoints" / file.name).write_bytes(file.read_bytes())
            results[name] = search.run(checkpoint=path).tolist()
    write_json(folder / "resumed.json", results)


def main(folder):
    warnings.simplefilter("ignore")
    em.set_num_threads(1)
    for name in ("models", "pickles", "checkpoints"):
        (folder / name).mkdir(parents=True)
    write_json(folder / "names.json", interface.describe_names())
    write_json(folder / "commands.json", interface.describe_commands())
    record_objects(folder)
    record_checkpoints(folder, SEARCHES, "emulant.design.checkpoint")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
