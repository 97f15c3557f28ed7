"""A description of the public names, as plain data."""

import importlib
import inspect
import re

import click

MODULES = [
    "emulant",
    "emulant.analysis",
    "emulant.compat.dace",
    "emulant.compat.openmdao",
    "emulant.compat.qmc",
    "emulant.compat.sklearn",
    "emulant.compat.smt",
    "emulant.config",
    "emulant.correlations",
    "emulant.criteria",
    "emulant.datasets",
    "emulant.design",
    "emulant.errors",
    "emulant.io",
    "emulant.linalg",
    "emulant.models",
    "emulant.plot",
    "emulant.regions",
    "emulant.sequential",
]


def is_ours(value):
    return str(getattr(value, "__module__", "")).startswith("emulant")


def parameters(function):
    """Return each parameter's name, kind and default. A required one has the default None."""
    return [
        [own.name, own.kind.name, None if own.default is own.empty else plain(own.default)]
        for own in inspect.signature(function).parameters.values()
        if not own.name.startswith("_")
    ]


def plain(default):
    return re.sub(r" at 0x\w+", "", repr(default))


def public_names(module):
    if hasattr(module, "__all__"):
        return module.__all__
    return [
        name
        for name, value in vars(module).items()
        if not name.startswith("_")
        and (isinstance(value, str) or getattr(value, "__module__", None) == module.__name__)
    ]


def members(kind):
    """Return the public attributes that emulant gives a class, leaving out those of a host."""
    names = {name for base in kind.__mro__ if is_ours(base) for name in vars(base)}
    return sorted(name for name in names if not name.startswith("_") or name == "__call__")


def describe_names():
    """Return the parameters of everything public by "module:name", or None if it has none."""
    found = {}
    for path in MODULES:
        module = importlib.import_module(path)
        for name in public_names(module):
            value = getattr(module, name)
            found[f"{path}:{name}"] = parameters(value) if is_called_by_users(value) else None
            for member in members(value) if inspect.isclass(value) else ():
                own = getattr(value, member)
                is_method = inspect.isroutine(own) and callable(own)
                found[f"{path}:{name}.{member}"] = parameters(own) if is_method else None
    return found


def is_called_by_users(value):
    if not inspect.isclass(value):
        return inspect.isfunction(value)
    # Only `analysis.effects` makes an Effects: its constructor takes internal objects.
    return is_ours(value.__init__) and value.__name__ != "Effects"


def describe_commands():
    """Return the options of each command."""
    from emulant import cli

    group = next(value for value in vars(cli).values() if isinstance(value, click.Group))
    context = click.Context(group)
    return {
        name: sorted(
            flag
            for option in group.get_command(context, name).params
            for flag in option.opts + option.secondary_opts
            if flag.startswith("-")
        )
        for name in group.list_commands(context)
    }
