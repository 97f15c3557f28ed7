"""What a model's `levels` argument asks of each categorical input."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from emulant._validation import as_choice, listing
from emulant.errors import InputError
from emulant.models._data.runs import Runs

FORMS = ("exchangeable", "grouped", "latent", "auto")

LevelsLike: TypeAlias = str | Mapping[Any, str | Sequence[Sequence[Any]]]


@dataclass(frozen=True)
class Request:
    """One of the `FORMS`, and the group of each level if those were given."""

    form: str
    groups: tuple[int, ...] | None = None

    def allows(self, form: str) -> bool:
        """Return whether the levels may have a form."""
        return self.form in (form, "auto")


def requests(levels: LevelsLike, default: str, runs: Runs) -> dict[int, Request]:
    """Return what is asked of the inputs whose levels need not be exchangeable."""
    asked: dict[int, Any]
    if isinstance(levels, Mapping):
        asked = runs.by_input(levels, "levels")
    else:
        asked = {}
        default = as_choice("levels, unless it is a mapping,", levels, FORMS)
    for k in asked.keys() - set(runs.categorical):
        raise InputError(
            f"levels names {runs.input_labels[k]}, which is not categorical; make it so in the "
            "region, or give it a data frame's category type"
        )
    found = {k: _request(asked.get(k, default), runs, k) for k in runs.categorical}
    return {k: request for k, request in found.items() if request.form != "exchangeable"}


def _request(value: Any, runs: Runs, k: int) -> Request:
    name = f"levels[{runs.input_labels[k]!r}]"
    if not isinstance(value, list | tuple):
        return Request(as_choice(f"{name}, unless it lists groups,", value, FORMS))
    labels = runs.categories[k] or ()
    group_of: dict[Any, int] = {}
    for number, group in enumerate(value):
        if isinstance(group, str) or not isinstance(group, Iterable):
            raise InputError(
                f"{name} must be a list of groups, each a list of labels, not {value!r}"
            )
        for label in group:
            if label not in labels:
                known = listing(map(repr, labels), len(labels))
                raise InputError(f"{name} has {label!r}, but the labels are {known}")
            if group_of.setdefault(label, number) != number:
                raise InputError(f"{name} has {label!r} in two groups")
    # A label that is not listed is a group of its own.
    keys = [group_of.get(label, len(value) + level) for level, label in enumerate(labels)]
    numbers = list(dict.fromkeys(keys))
    return Request("grouped", tuple(map(numbers.index, keys)))
