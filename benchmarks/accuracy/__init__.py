"""The accuracy of `AutoKriging` on published functions and real codes, against baselines.

    python -m benchmarks.accuracy --help

`functions` and `codes` hold the problems, and `suite` makes cases of them. `runner` takes the
`scores` of the `contenders` on those cases, and `comparison` sets them against the targets.
"""

from benchmarks.accuracy.suite import Case, cases

__all__ = ["Case", "cases"]
