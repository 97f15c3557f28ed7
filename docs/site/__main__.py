"""Build the site in build/docs/html. Any warning is an error."""

import gc
import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import build_main

from docs.site import pages, reference

BUILD = pages.ROOT / "build" / "docs"

# Nearly all that the build makes is kept to its end, so looking for garbage only takes time.
gc.disable()
# Sphinx repeats no warning for a page that it has cached, so every build starts afresh.
shutil.rmtree(BUILD, ignore_errors=True)
pages.write(BUILD / "source")
reference.write(BUILD / "source")
status = build_main(
    [
        *("--conf-dir", str(Path(__file__).parent)),
        *("--doctree-dir", str(BUILD / "doctrees")),
        *("--fail-on-warning", "--quiet"),
        str(BUILD / "source"),
        str(BUILD / "html"),
    ]
)
if status == 0:
    print(f"The manual is at {BUILD / 'html' / 'index.html'}")
sys.exit(status)
