"""A model's arguments, by scikit-learn's protocol, which needs no scikit-learn."""

from typing import Any, Self

from emulant._validation import (
    defaults,
    listing,
)
from emulant.correlations import as_correlation
from emulant.errors import InputError


class Estimator:
    """An object that keeps its constructor's arguments as they were given, to read and change."""

    @property
    def transform(self) -> str | None:
        """The argument of that name, if it is set. scikit-learn would take None for a method."""
        if vars(self).get("transform") is None:
            raise AttributeError("transform is None; get_params() has every argument")
        return vars(self)["transform"]

    @transform.setter
    def transform(self, value: str | None) -> None:
        vars(self)["transform"] = value

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the constructor's arguments, by name.

        Parameters
        ----------
        deep : bool, default=True
            It has no effect, and is accepted because scikit-learn passes it.
        """
        stored = vars(self)
        names = defaults(type(self))
        return {name: stored[name] if name in stored else getattr(self, name) for name in names}

    def set_params(self, **arguments: Any) -> Self:
        """Change some of the constructor's arguments. They take effect at the next `fit`.

        Parameters
        ----------
        **arguments
            The new values, by name. A name such as ``correlation__nu`` changes an argument of the
            correlation.
        """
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
