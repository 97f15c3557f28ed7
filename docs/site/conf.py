"""Sphinx's settings. Nothing is fetched, either by the build or by the pages."""

import emulant

project = "emulant"
release = emulant.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "docs.site.mathml",
    "docs.site.code_links",
]

myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 4
# Only dashes are made typographic. Curly quotes would spoil a value such as "auto" for copying.
smartquotes_action = "D"

default_role = "literal"
# The docstrings give the types in words.
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_param = False
napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]
# Each page of the reference opens with a table of its names. Listing them in the side bar as well
# would make every page slower to build.
toc_object_entries = False

html_theme = "furo"
html_title = f"emulant {release}"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
