"""scikit-learn's estimator protocol, without needing scikit-learn."""

import functools
import sys
from typing import Any, Self

from emulant._validation import defaults, listing
from emulant.correlations import as_correlation
from emulant.errors import InputError, NotFittedError


@functools.cache
def _with_base(base: type) -> type[NotFittedError]:
    members = {
        "__module__": NotFittedError.__module__,
        "__reduce__": lambda e: (NotFittedError, e.args),
    }
    return type("NotFittedError", (NotFittedError, base), members)


class Estimator:
    """An object whose constructor only stores its arguments."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the constructor's arguments."""
        return {name: getattr(self, name) for name in defaults(type(self))}

    def set_params(self, **arguments: Any) -> Self:
        """Change constructor arguments, or as in ``correlation__nu`` theirs, for the next `fit`."""
        for name in [name for name in arguments if name.startswith("correlation__")]:
            outer = as_correlation(arguments.get("correlation", vars(self).get("correlation", "")))
            inner = {name.partition("__")[2]: arguments.pop(name)}
            for unknown in inner.keys() - defaults(type(outer)).keys():
                raise InputError(f"{type(outer).__name__} has no argument {unknown!r}")
            arguments["correlation"] = type(outer)(**outer._arguments() | inner)
        known = defaults(type(self))
        for name in arguments.keys() - known.keys():
            raise InputError(f"{type(self).__name__} takes {listing(known, 20)}, not {name!r}")
        vars(self).update(arguments)
        return self

    def _not_fitted(self) -> NotFittedError:
        """Return an error that is also scikit-learn's own, if that is in use."""
        host = sys.modules.get("sklearn.exceptions")
        kind = NotFittedError if host is None else _with_base(host.NotFittedError)
        return kind(f"this {type(self).__name__} is not fitted yet; call fit first")

    def __repr__(self) -> str:
        usual = defaults(type(self))
        changed = [
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(usual[name])
        ]
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import RegressorTags, Tags, TargetTags

        return Tags(
            estimator_type="regressor",
            target_tags=TargetTags(required=True, multi_output=True),
            regressor_tags=RegressorTags(),
        )
