"""Copy the Markdown pages for Sphinx, and add what a git host has no need of.

The README is the front page, and its table of pages is the table of contents: a row in bold starts
a part. The pages in a folder belong to the page of the same name, in the order of its links to
them. Sphinx warns of any page that is left out.
"""

import re
import shutil
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
_LINK = re.compile(r"\[([^\[\]]*)\]\(([^)#:]+)(#[^)]*)?\)")


def toctree(entries: list[str], caption: str | None = None) -> str:
    """Return the directive that puts these pages in the side bar."""
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def _linked_pages(text: str) -> list[str]:
    targets = [link[2] for link in _LINK.finditer(text) if link[2].endswith(".md")]
    return list(dict.fromkeys(targets))


def _contents(readme: str) -> str:
    table = readme.partition("\n## Manual\n")[2]
    rows = "\n".join(line for line in table.splitlines() if line.startswith("|"))
    _, *parts = re.split(r"^\| \*\*(.+)\*\* \|", rows, flags=re.MULTILINE)
    trees = map(toctree, map(_linked_pages, parts[1::2]), parts[::2])
    return "".join(trees) + toctree(["reference/python", "reference/commands"], "Reference")


def _with_links_for_the_site(page: Path) -> str:
    """Return a page in which a link to a file that the site lacks, such as a script, is text."""

    def adapt(link: re.Match[str]) -> str:
        target = (page.parent / link[2]).resolve()
        if target == ROOT / "README.md":
            return link[0].replace("README.md)", "index.md)").replace("README.md#", "index.md#")
        return link[0] if DOCS in target.parents or not target.exists() else link[1]

    return _LINK.sub(adapt, page.read_text())


def write(folder: Path) -> None:
    """Write the front page and all the others, with their pictures, into a folder."""
    shutil.copytree(DOCS, folder / "docs", ignore=shutil.ignore_patterns("site"))
    readme = _with_links_for_the_site(ROOT / "README.md")
    (folder / "index.md").write_text(readme + _contents(readme))
    for page in DOCS.rglob("*.md"):
        text = _with_links_for_the_site(page)
        children = [path for path in _linked_pages(text) if path.startswith(f"{page.stem}/")]
        (folder / page.relative_to(ROOT)).write_text(text + (toctree(children) if children else ""))
