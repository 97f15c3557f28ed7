"""The user's measurements, noise and conditions, checked and put in the model's order."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant._labels import Label, check_row_labels, in_order
from emulant._text import nearest
from emulant._typing import Array, Indices
from emulant._validation import as_choice, as_input, as_numbers, column_names, listing, warn
from emulant.analysis.propagation import by_input
from emulant.analysis.surface import ResponseSurface
from emulant.errors import InputError
from emulant.models import Model
from emulant.regions import Region, tables
from emulant.regions.frames import is_series, series_in_order
from emulant.sequential._subregions import part_of


def _is_by_name(value: Any, model: Model) -> bool:
    """Return whether a table's labels say which outputs it holds."""
    if isinstance(value, Mapping):
        return True
    if is_series(value) and len(model._outputs) > 1:
        names = tuple(value.index)
    else:
        names = column_names(value) or ()
    if not names or not all(isinstance(name, str) for name in names):
        return False
    # Outputs that were given no names are called y, or y0, y1 and so on.
    has_names = model._outputs[0] not in ("y", "y0")
    return has_names or set(names) <= set(model._outputs)


def _names_in(table: Any) -> list[str]:
    return list(table.index if is_series(table) else table.columns)


def _is_named_otherwise(table: Any, outputs: tuple[str, ...]) -> bool:
    """Return whether a data frame or a Series has a place for each output, but names none."""
    if isinstance(table, Mapping):
        return False
    names = _names_in(table)
    return len(names) == len(outputs) and set(names).isdisjoint(outputs)


def _from_names(name: str, table: Any, outputs: tuple[str, ...]) -> Array:
    """Return a column for each output, with NaN for those that the table does not name."""
    places = {key: j for j, output in enumerate(outputs) for key in (output, j)}
    columns: dict[int, Array] = {}
    for key, values in table.items():
        if key not in places:
            raise InputError(
                f"{name} has {key!r}, which matches no output. The model has {listing(outputs)}, "
                f"of which the nearest is {nearest(str(key), outputs)!r}"
            )
        if places[key] in columns:
            raise InputError(f"{name} has {outputs[places[key]]!r} twice; put replicates in rows")
        columns[places[key]] = as_numbers(f"{name}[{key!r}]", values, missing=True)
    shapes = {column.shape for column in columns.values()}
    if len(shapes) != 1 or len(min(shapes)) > 1:
        raise InputError(
            f"{name} must have as many values of each output, with NaN where one is lacking, but "
            f"they have the shapes {listing(shapes) or 'of nothing'}"
        )
    found = np.full((*shapes.pop(), len(outputs)), np.nan)
    found[..., list(columns)] = np.stack(list(columns.values()), axis=-1)
    return found


def _by_output(name: str, value: Any, model: Model, is_strict: bool) -> Array:
    """Return numbers whose last axis, if they have labels, is in the order of the outputs.

    Unless `is_strict`, a table whose names all differ from the outputs' is read by position.
    """
    if _is_by_name(value, model):
        if is_strict or not _is_named_otherwise(value, model._outputs):
            return _from_names(name, value, model._outputs)
        warn(
            f"{name} has {listing(_names_in(value))}, which match no output, and are taken in "
            f"order as {listing(model._outputs)}"
        )
        return as_numbers(name, np.asarray(value), missing=True)
    labels = model._output_columns
    if not is_series(value):
        value = in_order(name, value, labels)
    elif len(labels) > 1:
        value = series_in_order(name, value, labels)
    return as_numbers(name, value, missing=True)


def read_observed(model: Model, observed: Any, *, is_strict: bool) -> Array:
    """Return a row for each measurement and a column for each output, with NaN for gaps."""
    q = len(model._outputs)
    z = _by_output("observed", observed, model, is_strict)
    if z.size == 0 or z.ndim > 2 or ((q > 1 or z.ndim == 2) and z.shape[-1:] != (q,)):
        raise InputError(
            f"observed has shape {z.shape}, but the model has {q} outputs. Give a column for each, "
            "with NaN where it was not measured, or a mapping from outputs to their values"
        )
    if np.isnan(z).all():
        raise InputError("observed is all NaN; at least one value must have been measured")
    return z.reshape(-1, q)


def read_noise(
    model: Model, noise: Any, observed: Any, z: Array, *, is_strict: bool
) -> Array | None:
    """Return the variance of each measured value, or None if it is to be estimated."""
    if noise is None or isinstance(noise, str):
        as_choice("noise, unless it is a variance,", "fit" if noise is None else noise, ("fit",))
        return None
    q = z.shape[1]
    if q == 1 or hasattr(noise, "columns"):
        check_row_labels("noise", noise, observed)
    given = _by_output("noise", noise, model, is_strict)
    if q == 1 and given.shape == (len(z),):
        given = given[:, None]
    if given.shape in ((), (q,), z.shape):
        variances = np.broadcast_to(given, z.shape)
        if np.all(variances[~np.isnan(z)] >= 0):
            return variances
    raise InputError("noise must be a variance: one in all, one an output, or one a value")


@dataclass(frozen=True)
class Conditions:
    """Which inputs are known for each measurement. The others are the unknowns."""

    names: tuple[str, ...]  # of all the inputs
    labels: tuple[Label, ...]  # what a data frame calls them
    known: list[int]
    regions: tuple[Region, ...]  # of each known input

    @property
    def unknown(self) -> list[int]:
        """The numbers of the other inputs."""
        return [k for k in range(len(self.names)) if k not in self.known]

    def points(self, sites: Array, T: Array) -> Array:
        """Return (count, m, d) inputs, for each of `count` unknowns at each of m sites."""
        X = np.empty((len(T), len(sites), len(self.names)))
        X[:, :, self.known] = sites
        X[:, :, self.unknown] = T[:, None]
        return X

    def coordinates(self, sites: Array) -> Array:
        """Return coordinates in which each range, and each change of label, has length 1."""
        each = [
            own._embedded(own.box._positive(sites[:, [k]])) for k, own in enumerate(self.regions)
        ]
        return np.hstack([sites[:, :0], *each])

    def axes(self) -> Indices:
        """Return which condition each of those coordinates belongs to."""
        widths = [own._embedded(own._spread(1)).shape[1] for own in self.regions]
        return np.repeat(np.arange(len(widths)), widths)

    def read(self, given: Any) -> Array:
        """Return the sites at which to predict: a mapping, a data frame or an array."""
        names = [self.names[k] for k in self.known]
        if not self.known:
            if given is not None and len(given):
                raise InputError("the calibration had no conditions, so a prediction takes none")
            return np.empty((1, 0))
        if given is None:
            raise InputError(f"a prediction needs the conditions {listing(names)}")
        keys = tuple(self.labels[k] for k in self.known)
        if isinstance(given, Mapping):
            by_number = {as_input(key, self.names): own for key, own in given.items()}
            if sorted(by_number) != self.known:
                raise InputError(
                    f"conditions must give just the inputs {listing(names)}, not "
                    f"{listing(self.names[k] for k in by_number)}"
                )
            given = {self.labels[k]: own for k, own in by_number.items()}
        elif len(keys) == 1 and not hasattr(given, "columns") and np.ndim(given) < 2:
            given = {keys[0]: given}
        categories = tuple(own.categories[0] for own in self.regions)
        return tables.encode("conditions", given, keys, keys, categories)


def read_conditions(surface: ResponseSurface, conditions: Any, m: int) -> tuple[Conditions, Array]:
    """Return which inputs are known, and their values for each of m measurements."""
    given = {} if conditions is None else by_input(surface, "conditions", conditions)
    known = sorted(given)
    if len(known) == surface.d:
        raise InputError("conditions must leave at least one input to be tuned")
    sites = np.empty((m, len(known)))
    for column, k in enumerate(known):
        what = f"conditions[{surface.names[k]!r}]"
        values = surface.values(k, given[k], what)
        if values.shape not in ((), (m,)):
            raise InputError(f"{what} must be one value, or one for each of {m} measurements")
        sites[:, column] = values
    regions = tuple(part_of(surface.region, [k], "calibrate with conditions") for k in known)
    return Conditions(surface.names, surface.labels or surface.names, known, regions), sites
