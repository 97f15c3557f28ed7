"""The manual as a Sphinx site. `make docs` runs ``python -m docs.site``.

__main__     gathers the sources in a folder, and runs Sphinx on them
pages        the README and the Markdown pages, with a table of contents
reference    a page for each public module, and one for the commands
public       which names are public
conf         Sphinx's settings, which load these two extensions:
  mathml       formulas as MathML, which browsers draw without a script or a network
  code_links   links from names in code type to the reference
"""
