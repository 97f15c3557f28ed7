"""The templates, the style sheet and the script, joined into one page."""

import base64
import functools
import hashlib
from importlib import resources
from typing import Any

import jinja2
from markupsafe import Markup

from emulant._report import charts, doubt, figures

# The script's files, each of which uses only those before it.
_SCRIPTS = (
    "numerics",
    "kernel",
    "kriging",
    "models",
    "constraints",
    "slices",
    "controls",
    "explorer",
)


def _read(folder: str, name: str) -> str:
    """Return one of the package's files. Unlike Jinja's loader, this serves an editable install."""
    return (resources.files(__package__) / folder / name).read_text(encoding="utf-8")


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def as_bytes(text: str) -> bytes:
    """Return text as UTF-8. A name that was read from bytes in no encoding may not be Unicode."""
    return text.encode(errors="replace")


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(functools.partial(_read, "templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        figure=figures.figure,
        resolved=figures.resolved,
        percent=figures.percent,
        base64=lambda text: _base64(as_bytes(text)),
    )
    script = "\n".join(['"use strict";', *(_read("static", f"{name}.js") for name in _SCRIPTS)])
    environment.globals.update(
        zip=zip,
        SIDE=charts.SIDE,
        SHADES=doubt.SHADES,
        # These two are the package's own files, and hold nothing of the user's.
        STYLE=Markup(_read("static", "report.css")),
        SCRIPT=Markup(script),
        # The page's policy lets a browser run this script, and no other.
        SCRIPT_HASH=_base64(hashlib.sha256(script.encode()).digest()),
    )
    return environment.get_template("report.html")


def render(**facts: Any) -> str:
    """Return the page of these facts, in which every name and label is escaped."""
    return _template().render(facts)
