"""Run pages again, and replace the pictures and the printed results that they show.

Usage: python -m docs.refresh [PAGE ...]

A picture is replaced if the page's own code saves a file of the same name. Read the changes
afterwards, since the prose may describe them.
"""

import contextlib
import re
import sys
import tempfile
from pathlib import Path

from PIL import Image

from docs import blocks

_PICTURE = re.compile(r"!\[[^\]]*\]\(([^)]+)\)")
# A plot has few colours, and with a palette its file is a third of the size.
_COLOURS = 128


def refresh(page: Path) -> None:
    """Run one page in an empty folder, and keep what it drew and printed."""
    text = page.read_text()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        outputs = iter(blocks.run(page))
        for target in _PICTURE.findall(text):
            drawn = Path(Path(target).name)
            if drawn.exists():
                picture = Image.open(drawn).convert("RGB")
                picture = picture.quantize(_COLOURS, Image.Quantize.FASTOCTREE)
                picture.save(page.parent / target, optimize=True)

    def replace(block: re.Match[str]) -> str:
        is_output = block["language"] == "text output"
        return f"```text output\n{next(outputs).printed}```" if is_output else block[0]

    page.write_text(blocks.BLOCK.sub(replace, text))


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or blocks.PAGES:
        if _PICTURE.search(page.read_text()) or "```text output" in page.read_text():
            refresh(page)
