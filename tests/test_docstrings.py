"""Every public name and command is fully described, and every example in a docstring runs."""

import ast
import dataclasses
import doctest
import importlib
import inspect
import re

import click
import matplotlib.pyplot as plt
import pytest
from numpydoc.docscrape import NumpyDocString

from docs.site import public
from tests.helpers import ROOT

SOURCES = sorted(
    path.relative_to(ROOT / "src")
    for pattern in ("*.py", "*.pyx")
    for path in (ROOT / "src").rglob(pattern)
    if ">>> " in path.read_text()
)


def _entries(docstring, *sections):
    """Return the entries of these sections by name. One entry may have several names."""
    return {
        name.strip().lstrip("\\*"): entry
        for section in sections
        for entry in docstring[section]
        for name in (entry.name or entry.type).split(",")
    }


def _is_stated(default, text):
    """Return whether the text after ``default=`` is this default."""
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text in (repr(default), getattr(default, "__name__", None))
    return value == default and isinstance(value, bool) == isinstance(default, bool)


def _parameter_faults(function, docstring):
    described = _entries(docstring, "Parameters", "Other Parameters")
    # The fields of a result, which users read and do not pass, are described as attributes.
    is_record = dataclasses.is_dataclass(function) or hasattr(function, "_fields")
    fields = _entries(docstring, "Attributes") if is_record else {}
    parameters = inspect.signature(function).parameters
    for name in described.keys() - parameters.keys():
        yield f"{name} is described but is no parameter"
    for name, parameter in parameters.items():
        if name == "self" or name.startswith("_"):
            continue
        entry = described.get(name) or fields.get(name)
        if entry is None or not "".join(entry.desc).strip():
            yield f"{name} is not described"
        if name not in described:
            continue
        stated = re.search(r"default=(.+)$", entry.type)
        if parameter.default is parameter.empty:
            if stated:
                yield f"{name} is said to have a default, but has none"
        elif not stated or not _is_stated(parameter.default, stated[1]):
            yield f"{name} needs default={parameter.default!r}"


def _own_docstring(kind, name):
    """Return a member's docstring, which it may inherit from emulant's classes but no others."""
    for base in filter(public.is_ours, kind.__mro__):
        if name in vars(base) and vars(base)[name].__doc__:
            return vars(base)[name].__doc__
    return None


def _is_made_by_users(kind, text):
    """Return whether a class has a constructor of ours that its docstring does not disown."""
    has_constructor = public.is_ours(kind.__init__) or hasattr(kind, "_fields")
    is_disowned = "do not construct it" in " ".join(text.lower().split())
    return has_constructor and (dataclasses.is_dataclass(kind) or not is_disowned)


def docstring_faults(value, text, needs_example):
    """Yield what is lacking in the docstring of one function, class, method or property."""
    if not text or text.startswith(f"{getattr(value, '__name__', '')}("):
        yield "no docstring"
        return
    docstring = NumpyDocString(inspect.cleandoc(text))
    if _is_made_by_users(value, text) if inspect.isclass(value) else callable(value):
        yield from _parameter_faults(value, docstring)
    for name, entry in _entries(docstring, "Attributes").items():
        if not "".join(entry.desc).strip():
            yield f"{name} is not described"
    examples = doctest.DocTestParser().get_examples("\n".join(docstring["Examples"]))
    if needs_example and not any(example.want for example in examples):
        yield "no Examples that show a result"


def _described_in(module_name):
    """Yield each object with its docstring and whether it needs an example."""
    for value in filter(public.is_described, public.names_in(module_name).values()):
        yield value, value.__doc__, True
        for name, member in public.members_of(value).items() if inspect.isclass(value) else ():
            bound = getattr(value, name) if public.is_method(member) else member
            yield bound, _own_docstring(value, name), False


@pytest.mark.parametrize("module_name", public.module_names())
def test_public_names_are_described(module_name):
    lines = set()
    for value, text, needs_example in _described_in(module_name):
        if faults := list(dict.fromkeys(docstring_faults(value, text, needs_example))):
            named = getattr(value, "fget", getattr(value, "func", value))
            lines.add(f"{named.__module__}:{named.__qualname__}: {'; '.join(faults)}")
    if lines:
        pytest.fail("\n".join(sorted(lines)), pytrace=False)


@pytest.mark.parametrize(("name", "command"), public.commands().items(), ids=public.commands())
def test_commands_are_described(name, command):
    faults = []
    if f"emulant {name}" not in command.help:
        faults.append(f"the help has no example that begins 'emulant {name}'")
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            if not parameter.help:
                faults.append(f"{parameter.opts[-1]} has no help")
        elif (word := parameter.human_readable_name.strip("[].")) not in command.help:
            faults.append(f"the help does not say what {word} is")
    if faults:
        pytest.fail(f"emulant {name}: {'; '.join(faults)}", pytrace=False)


@pytest.mark.parametrize(
    ("entry", "fault"),
    [
        ("n : int, default=3\n    How many.", None),
        ("n : int, default=4\n    How many.", "n needs default=3"),
        ("n : int\n    How many.", "n needs default=3"),
        ("n : int, default=3", "n is not described"),
        ("n, m : int, default=3\n    How many.", "m is described but is no parameter"),
    ],
)
def test_the_check_finds_each_kind_of_fault(entry, fault):
    text = f"Count.\n\nParameters\n----------\n{entry}"
    found = list(docstring_faults(lambda n=3: n, text, needs_example=True))
    assert found == [*filter(None, [fault]), "no Examples that show a result"]


def _module_name(source):
    return ".".join(source.with_suffix("").parts).removesuffix(".__init__")


@pytest.mark.parametrize("source", SOURCES, ids=_module_name)
def test_examples_run(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(_module_name(source))
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    # An example starts with no names, as it does when a user pastes it.
    for example in doctest.DocTestFinder().find(module, globs={}):
        runner.run(example)
    plt.close("all")
    assert not runner.failures
    prompts = re.findall(r"^ *>>> ", (ROOT / "src" / source).read_text(), re.MULTILINE)
    assert runner.tries >= len(prompts), "some examples were skipped, or not found"
