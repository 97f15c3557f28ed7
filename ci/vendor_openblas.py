"""Copy scipy-openblas32's library, or its licence, into the build.

The copy gets a name of its own. Under the original one, the loader would hand us any other
copy that is already in the process, and threadpoolctl would start threads in ours.
"""

import importlib.metadata
import shutil
import sys
from pathlib import Path

ORIGINAL = "libscipy_openblas.so"


def installed_file(name: str) -> Path:
    """Find a file of scipy-openblas32 without importing it, which would load the library."""
    files = importlib.metadata.files("scipy-openblas32") or []
    return next(Path(str(file.locate())) for file in files if file.name == name)


def main(library: Path, licence: Path) -> None:
    """Write the library, with its new file name as its soname, and the licence."""
    content = installed_file(ORIGINAL).read_bytes()
    old = ORIGINAL.encode() + b"\0"
    new = library.name.encode().ljust(len(old), b"\0")
    if content.count(old) != 1 or not new.endswith(b"\0") or len(new) != len(old):
        sys.exit(f"cannot rename {ORIGINAL} to {library.name} in place")
    library.write_bytes(content.replace(old, new))
    library.chmod(0o755)
    shutil.copyfile(installed_file("LICENSE.txt"), licence)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
