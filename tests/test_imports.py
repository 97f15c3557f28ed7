"""Most of the package loads on first use, which no program should be able to tell."""

import ast
import inspect
import pickle

import click
import pytest

import emulant as em
from emulant import cli
from tests.helpers import run_python, runs

HEAVY = "{'emulant.models', 'emulant.design', 'emulant.io', 'numpy.random'} & set(sys.modules)"


def printed(code):
    result = run_python(code)
    assert result.returncode == 0, result.stderr
    return result.stdout.splitlines()


def test_help_and_import_load_no_models_but_every_name_is_there():
    code = f"""
import contextlib, io, sys, emulant, emulant.cli
with contextlib.redirect_stdout(io.StringIO()):
    emulant.cli.commands.main(["--help"], standalone_mode=False)
print({HEAVY}, set(emulant.__all__) - set(dir(emulant)))
print(emulant.trends.POLYNOMIALS[0], emulant.models.Model.__name__)
from emulant import *
print(set(emulant.__all__) - set(globals()), Kriging is emulant.models.Kriging)
"""
    assert printed(code) == ["set() set()", "constant Model", "set() True"]


def test_threadpoolctl_limits_what_is_loaded_inside_its_block():
    code = """
import threadpoolctl, emulant as em
em.set_num_threads(3)
with threadpoolctl.threadpool_limits(1):
    em.Kriging
    print(em.get_num_threads())
print(em.get_num_threads())
"""
    assert printed(code) == ["1", "3"]


def test_threads_may_all_be_the_first_to_use_a_name():
    code = """
import sys, emulant as em
from concurrent.futures import ThreadPoolExecutor
sys.setswitchinterval(1e-5)
with ThreadPoolExecutor(len(em.__all__)) as pool:
    print(len(list(pool.map(lambda name: getattr(em, name), em.__all__))))
"""
    assert printed(code) == [str(len(em.__all__))]


def test_a_pickle_opens_before_anything_is_loaded(tmp_path):
    model = em.Kriging().fit(*runs(12))
    path = tmp_path / "model.pickle"
    path.write_bytes(pickle.dumps(model))
    code = f"import pickle; print(pickle.load(open({str(path)!r}, 'rb')).n_features_in_)"
    assert printed(code) == ["3"]


def test_a_backend_loads_when_it_is_named():
    code = "import emulant as em; print(em.compat.dace.__name__, hasattr(em.compat, 'other'))"
    assert printed(code) == ["emulant.compat.dace False"]


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no attribute 'Krigging'"):
        em.Krigging  # noqa: B018


def test_type_checkers_see_every_public_name():
    nodes = ast.walk(ast.parse(inspect.getsource(em)))
    statements = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    assert set(em.__all__) <= {alias.name for node in statements for alias in node.names}


def test_the_list_of_commands_quotes_their_own_help():
    context = click.Context(cli.commands)
    for name, listed in cli.commands.commands.items():
        assert listed.help == cli.commands.get_command(context, name).help.splitlines()[0]
