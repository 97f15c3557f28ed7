import pkgutil

import pytest

import emulant as em
from tests.compatibility import interface, objects
from tests.compatibility.recorded import OBJECTS, read

NAMES = read("names")
PICKLED = {name for entry in OBJECTS.values() for name in entry["names"]}
# Defaults that gave a wrong result. An optimised design makes an integral biased.
CORRECTED_DEFAULTS = {("emulant.compat.qmc:LatinHypercube", "optimization")}


def resolve(name):
    for host in ("sklearn", "smt", "openmdao"):
        if name.startswith(f"emulant.compat.{host}:"):
            pytest.importorskip(host)
    return pkgutil.resolve_name(name)


def broken_calls(name, released, current):
    """Yield the ways in which a call written for the released parameters could now fail."""
    places = {own[0]: place for place, own in enumerate(current)}
    for place, (parameter, kind, default) in enumerate(released):
        if kind.startswith("VAR_"):
            if kind not in [own[1] for own in current]:
                yield f"{name} no longer takes *{parameter}"
            continue
        if parameter not in places:
            yield f"{name} lost {parameter}"
            continue
        _, new_kind, new_default = current[places[parameter]]
        if kind != "KEYWORD_ONLY" and (places[parameter], new_kind) != (place, kind):
            yield f"{name} moved {parameter}"
        if default not in (None, new_default) and (name, parameter) not in CORRECTED_DEFAULTS:
            yield f"{name} changed the default of {parameter}"
    known = {own[0] for own in released}
    for parameter, kind, default in current:
        if parameter not in known and default is None and not kind.startswith("VAR_"):
            yield f"{name} requires {parameter}"


@pytest.mark.parametrize("module", interface.MODULES)
def test_every_public_name_takes_the_calls_that_it_took(module):
    faults = []
    for name, released in NAMES.items():
        if name.startswith(f"{module}:"):
            value = resolve(name)
            if released is not None:
                faults += broken_calls(name, released, interface.parameters(value))
    assert faults == []


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda a, b=1, d=3, *, c=2, e=4: 0, None),
        (lambda a, b=1: 0, "lost c"),
        (lambda a, d=3, b=1, *, c=2: 0, "moved b"),
        (lambda a, *, b=1, c=2: 0, "moved b"),
        (lambda a, b=1, *, c=3: 0, "changed the default of c"),
        (lambda a, b=1, *, c=2, d: 0, "requires d"),
    ],
)
def test_only_optional_arguments_may_be_added(function, fault):
    released = interface.parameters(lambda a, b=1, *, c=2: 0)
    faults = list(broken_calls("f", released, interface.parameters(function)))
    assert faults == ([f"f {fault}"] if fault else [])


@pytest.mark.parametrize("name", sorted(PICKLED))
def test_every_name_in_a_pickle_imports(name):
    assert callable(resolve(name))


def test_every_command_keeps_its_options():
    current = interface.describe_commands()
    for command, options in read("commands").items():
        assert set(options) <= set(current[command]), command


def test_effects_keep_their_attributes():
    """Those of other results are checked on their pickles."""
    effects = em.analysis.effects(em.Kriging().fit(objects.X, objects.Y))
    assert {"mean", "mean_std", "names", "output", "region"} <= set(dir(effects))
