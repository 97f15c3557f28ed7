"""The public names and commands, which the reference shows and tests/test_docstrings.py checks."""

import importlib
import inspect
from types import ModuleType

import click

import emulant
from emulant import cli, compat

# Users mostly reach these through `emulant` itself, but each also holds types that results have.
_ALSO_PUBLIC = ("correlations", "errors", "models", "regions", "transforms")


def module_names() -> list[str]:
    """Return the full name of every public module, with `emulant` first."""
    exported = [name for name in emulant.__all__ if inspect.ismodule(getattr(emulant, name))]
    backends = [f"compat.{name}" for name in compat._BACKENDS]
    names = {*exported, *backends, *_ALSO_PUBLIC} - {"compat"}
    return ["emulant", *(f"emulant.{name}" for name in sorted(names))]


def is_ours(value: object) -> bool:
    """Return whether emulant defines a class or function, rather than a library that it uses."""
    return str(getattr(value, "__module__", "")).startswith("emulant")


def is_described(value: object) -> bool:
    """Return whether a value is a class or function of ours, and so has a docstring of its own."""
    return is_ours(value) and (inspect.isclass(value) or inspect.isroutine(value))


def is_method(member: object) -> bool:
    """Return whether a member of a class is a method, rather than a property."""
    return isinstance(member, classmethod) or callable(member)


def _exported(module: ModuleType) -> list[str]:
    if hasattr(module, "__all__"):
        return list(module.__all__)
    return [
        name
        for name, value in vars(module).items()
        if not name.startswith("_") and getattr(value, "__module__", None) == module.__name__
    ]


def names_in(module_name: str) -> dict[str, object]:
    """Return what a module exports, without its submodules and what `emulant` exports again."""
    module = importlib.import_module(module_name)
    found = {}
    for name in _exported(module):
        value = getattr(module, name)
        is_repeated = module is not emulant and getattr(emulant, name, None) is value
        if not is_repeated and not inspect.ismodule(value):
            found[name] = value
    return found


def members_of(kind: type) -> dict[str, object]:
    """Return the public methods and properties that emulant gives a class, inherited or not."""
    names = {name for base in kind.__mro__ if is_ours(base) for name in vars(base)}
    found = {}
    for name in sorted(names):
        is_public = not name.startswith("_") or name == "__call__"
        member = inspect.getattr_static(kind, name)
        # Slots and the fields of named tuples are descriptors too, but of Python's own making.
        getter = getattr(member, "fget", getattr(member, "func", member))
        if is_public and is_ours(getter) and inspect.isroutine(getter):
            found[name] = member
    return found


def commands() -> dict[str, click.Command]:
    """Return each command of the command line, by its name."""
    context = click.Context(cli.commands)
    names = cli.commands.list_commands(context)
    return {name: cli.commands.get_command(context, name) for name in names}
