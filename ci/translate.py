"""Translate several Cython modules to C in one process, for the build.

Usage: translate.py FOLDER DEPFILE CYTHON [OPTIONS AND SOURCES]

Cython takes five times as long to start as to translate a module, and meson would start it for
each. Only the files that have changed are written, so an edit still compiles one module alone.
"""

import subprocess
import sys
import tempfile
from pathlib import Path


def main(folder: Path, depfile: Path, command: list[str]) -> None:
    """Put the translations in the folder, and list what they were made from in the depfile."""
    with tempfile.TemporaryDirectory() as scratch:
        if subprocess.run([*command, "--depfile", "-o", scratch], check=False).returncode:
            sys.exit(1)
        rules = []
        for fresh in sorted(Path(scratch).iterdir()):
            target = folder / fresh.name
            if fresh.suffix == ".dep":
                sources = fresh.read_text().partition(":")[2]
                rules.append(f"{target.with_suffix('')}:{sources}")
            elif not target.exists() or target.read_bytes() != fresh.read_bytes():
                target.write_bytes(fresh.read_bytes())
        depfile.write_text("".join(rules))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])
