"""A Sphinx extension that turns LaTeX into MathML when the site is built."""

from docutils import nodes
from math_core import LatexError, LatexToMathML
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

_CONVERTER = LatexToMathML(fancy_error=False)


def _visit(translator: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    is_block = isinstance(node, nodes.math_block)
    # In reStructuredText, a blank line separates the formulas of one block.
    for formula in node.astext().strip().split("\n\n"):
        try:
            markup = _CONVERTER.convert_with_local_state(formula, displaystyle=is_block)
        except LatexError as error:
            logging.getLogger(__name__).warning("bad formula: %s", error, location=node)
        else:
            translator.body.append(f'<div class="formula">{markup}</div>' if is_block else markup)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Offer the renderer that ``html_math_renderer = "mathml"`` chooses."""
    app.add_html_math_renderer("mathml", (_visit, None), (_visit, None))
