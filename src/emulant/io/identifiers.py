"""Which columns label the runs, rather than describe them."""

import re
from collections.abc import Sequence

import numpy as np

from emulant._typing import Array

_RUN = (
    r"(eval(uation)?|run|row|case|sample|sim(ulation)?|design|job|exp|experiment|test|trial|point"
    r"|obs(ervation)?|dp|std|serial|iter|iteration|task|record|member|reali[sz]ation|scenario)"
)
_NUMBER = r"(id|idx|index|no|nr|num|number|#|order|point)"
_LABEL = re.compile(
    rf"|(unnamed|column)\W*[01]|(.*[\W_])?(id|idx|names?|#)|index|no|nr|{_RUN}[\W_]*{_NUMBER}?",
    re.IGNORECASE,
)
# "Batch no" labels runs, but "Reynolds no" and "polynomial order" are inputs.
_PERHAPS_LABEL = re.compile(r"(.*[\W_])?(index|no|nr|order)", re.IGNORECASE)
# No table numbers its runs in more ways, and each costs a pass over the whole table.
_MOST_SUSPECTS = 8
_DECORATION = "[]()<>.:_ "  # as in NetLogo's "[run number]"


def is_label_name(name: str) -> bool:
    """Return whether a column's name says that it labels the runs."""
    return _LABEL.fullmatch(name.strip(_DECORATION)) is not None


def _counts(column: Array) -> bool:
    """Return whether whole numbers rise by one, but for a few runs that were left out."""
    steps = np.diff(column)
    return bool(len(steps) > 1 and (steps >= 1).all() and np.mean(steps == 1) >= 0.8)


def _is_numbering(column: Array) -> bool:
    """Return whether whole numbers are distinct and close together, in any order."""
    return len(np.unique(column)) == len(column) and bool(np.ptp(column) < 2 * len(column))


def _jumps_about(column: Array) -> bool:
    """Return whether successive values are as unlike as those of a design.

    Their mean squared difference is twice the variance if their order is random, and near zero
    along a curve. The line is drawn halfway.
    """
    scaled = column / np.abs(column).max()
    return bool(np.mean(np.diff(scaled) ** 2) > np.var(scaled, ddof=1))


def _is_swept(k: int, values: Array) -> bool:
    """Return whether the other columns may be responses to this one."""
    order = np.argsort(values[:, k])
    others = [column[np.isfinite(column)] for column in np.delete(values[order], k, axis=1).T]
    varying = [column for column in others if len(column) > 2 and column.min() < column.max()]
    # Without it, a table needs an input and an output.
    return len(varying) < 2 or 2 * sum(map(_jumps_about, varying)) < len(varying)


@np.errstate(over="ignore")
def row_labels(names: Sequence[str], values: Array) -> tuple[str, ...]:
    """Return the columns of whole numbers that label rows.

    The name decides, because a swept input counts as well as a label does. Under another name, a
    label must come first and count from 0 or 1, beside columns that do not follow it.
    """
    labels = []
    suspects = 0
    for k, column in enumerate(values.T):
        if not np.isfinite(column).all() or (column % 1).any():
            continue
        if is_label_name(names[k]):
            labels.append(names[k])
            continue
        is_hinted = _PERHAPS_LABEL.fullmatch(names[k].strip(_DECORATION)) and _is_numbering(column)
        is_counter = k == 0 and _counts(column) and column[0] in (0, 1)
        if is_hinted or is_counter:
            suspects += 1
            if suspects <= _MOST_SUSPECTS and not _is_swept(k, values):
                labels.append(names[k])
    return tuple(labels)
