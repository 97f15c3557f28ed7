"""The region that a study, a model and the options give between them.

A study replaces the model's own region. Then each --input replaces one input, and each
--constraint adds to the constraints.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from emulant._text import nearest, quoted
from emulant._validation import listing
from emulant.cli.inputs import parse_inputs, spanned
from emulant.cli.options import Reader
from emulant.cli.output import say
from emulant.errors import InputError
from emulant.io import StudyFile, Table
from emulant.io.study import categories_of
from emulant.io.table import names_like
from emulant.models import Model
from emulant.regions import Candidates, Categorical, Discrete, Region
from emulant.regions.assembly import assemble, constraints_in, inputs_in
from emulant.regions.inputs import Input
from emulant.regions.recoding import SomeLabels


def spelled(wanted: str, names: Sequence[str], option: str, owner: str = "the model") -> str:
    """Return the one of some names that an option means."""
    if len(found := names_like(wanted, names)) != 1:
        raise InputError(
            f"{option} names {quoted(wanted)}, but {owner} has {listing(names, 30)}; the nearest "
            f"is {nearest(wanted, names)!r}"
        )
    return found[0]


def _replaced(inputs: Mapping[str, Input], ranges: Sequence[str], owner: str) -> dict[str, Input]:
    parsed = parse_inputs(ranges)
    given = {spelled(name, list(inputs), "--input", owner): own for name, own in parsed.items()}
    if len(given) < len(parsed):
        raise InputError("--input names an input twice")
    return {**inputs, **given}


def new_region(
    study: StudyFile | None, ranges: Sequence[str], constraints: Sequence[str] = ()
) -> Region:
    """Return the region of a command that has no model."""
    if study is None and not ranges:
        raise InputError(
            "give each input's range, as in --input depth=0:10, or --study or --candidates"
        )
    if study is None:
        return assemble(parse_inputs(ranges), constraints)
    if not (ranges or constraints):
        return study.region
    inputs = _replaced(inputs_in(study.region), ranges, study.source)
    return assemble(inputs, [*constraints_in(study.region), *constraints])


def _in_model_order(study: StudyFile, names: Sequence[str]) -> dict[str, Input]:
    inputs = inputs_in(study.region)
    given = {spelled(name, names, study.source): own for name, own in inputs.items()}
    if missing := [name for name in names if name not in given]:
        raise InputError(f"{study.source} lacks the model's input {listing(missing)}")
    return {name: given[name] for name in names}


def _in_model_coding(name: str, given: Input, own: Input) -> Input:
    """Return an input whose labels, if it has any, have the indices that the model gives them."""
    if not isinstance(own, Categorical):
        if not isinstance(given, Categorical):
            return given
        # --input reads 01,02 as labels, which a table of results reads as numbers.
        labels = list(map(str, given.labels))
        if all(map(str.isdecimal, labels)) and len(set(map(int, labels))) == len(labels):
            return Discrete(map(float, labels))
        raise InputError(f"{name} is a number in the model; to make it a category, fit again")
    known = list(map(str, own.labels))
    if isinstance(given, Categorical):
        wanted = list(map(str, given.labels))
    elif isinstance(given, Discrete):  # --input reads labels such as 1,2 as levels
        wanted = [f"{value:.15g}" for value in given.values]
    else:
        raise InputError(f"{name} is a category in the model, with the labels {listing(known, 30)}")
    for label in (label for label in wanted if label not in known):
        raise InputError(
            f"the model knows no {name} {label!r}; it has {listing(map(repr, known), 30)}. To add "
            "one, list it in the study and fit again"
        )
    kept = [known.index(label) for label in wanted]
    return own if len(kept) == len(known) else SomeLabels(own.labels, kept)


def model_region(
    model: Model,
    study: StudyFile | None,
    ranges: Sequence[str] = (),
    constraints: Sequence[str] = (),
) -> Region:
    """Return the region of a question to a model, with the model's order of inputs and labels."""
    fitted = model.region_
    if study is None and not (ranges or constraints):
        return fitted
    own = inputs_in(fitted)
    inputs = own if study is None else _in_model_order(study, list(own))
    inputs = _replaced(inputs, ranges, "the model")
    inputs = {name: _in_model_coding(name, inputs[name], kind) for name, kind in own.items()}
    return assemble(inputs, [*constraints_in(study.region if study else fitted), *constraints])


def without_constraints(region: Region) -> Region:
    """Return a region whose inputs are independent, saying so if that widens it."""
    if not region.has_constraints:
        return region
    texts = [own for own in constraints_in(region) if isinstance(own, str)]
    say(f"Note: effects need independent inputs, so they ignore {listing(texts) or 'constraints'}.")
    return assemble(inputs_in(region))


def points_in(path: str, read: Reader, region: Region) -> Table:
    """Return the columns of a file that are a region's inputs."""
    return read(path, categories_of(region)).finite(region._names)


def refuse_beside_candidates(ranges: Sequence[str], constraints: Sequence[str]) -> None:
    """Refuse the options that a list of points leaves no use for."""
    if constraints or ranges:
        raise InputError("--candidates lists the points, so it takes no --input or --constraint")


def candidates_in(path: str, read: Reader, region: Region | None, is_limit: bool) -> Candidates:
    """Return the points in a file. A region names their inputs and, if `is_limit`, bounds them."""
    if region is None:
        table = read(path)
        if table.text:
            say(f"Not used, as text: {listing(map(repr, table.text))}. Labels need --study.")
        others = table.text + table.identifiers
        return Candidates(table.finite([name for name in table.columns if name not in others]))
    points = points_in(path, read, region)
    if is_limit:
        is_inside = region.contains(points.values)
        if not is_inside.any():
            raise InputError(f"none of the points in {points.source} is within the study's region")
        if not is_inside.all():
            lines = listing(points.lines[~is_inside])
            say(f"Note: in {points.source}, line {lines} is outside the study, and was left out.")
        return Candidates(points.values[is_inside], within=region)
    if not region._is_stepped.any():
        return Candidates(points)
    inputs = {
        name: own if np.array_equal(own._nearest(x), x) else spanned(points, name)
        for (name, own), x in zip(inputs_in(region).items(), points.values.T, strict=True)
    }
    return Candidates(points.values, within=assemble(inputs))
