"""A Sphinx extension that links code such as `design.sobol` or `emulant fit` to the reference.

The pages then need no markup that a git host would not understand.
"""

import functools
import re
from collections import defaultdict

from docutils import nodes
from sphinx.addnodes import desc_signature
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.nodes import make_refnode


@functools.cache
def _targets(env: BuildEnvironment) -> dict[str, tuple[str, str]]:
    """Return the page and anchor of each command, and of each unambiguous ending of a name."""
    places = defaultdict(set)
    for name, entry in env.domains["py"].objects.items():
        words = name.split(".")
        for start in () if entry.aliased else range(len(words)):
            places[".".join(words[start:])].add((entry.docname, entry.node_id))
    for label, place in env.domains["std"].anonlabels.items():
        if label.startswith("emulant-"):
            places[label.replace("-", " ", 1)].add(place)
    # A single plain word, such as `progress`, is as likely to be an argument as a function.
    return {
        text: next(iter(found))
        for text, found in places.items()
        if len(found) == 1 and re.search(r"[A-Z][a-zA-Z]|[._ ]", text)
    }


def _name_in(code: str) -> str:
    """Return the name as the reference has it, without any arguments or options."""
    name = re.split(r"\(| -", code)[0]
    return re.sub(r"^model\.", "Model.", re.sub(r"^em\.", "emulant.", name))


def _link(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    for code in list(doctree.findall(nodes.literal)):
        parent = code.parent
        place = _targets(app.env).get(_name_in(code.astext()))
        if place and not isinstance(parent, nodes.reference | nodes.title | desc_signature):
            parent.replace(code, make_refnode(app.builder, docname, *place, code.deepcopy()))


def setup(app: Sphinx) -> None:
    """Add the links once every page has been read."""
    app.connect("doctree-resolved", _link)
