"""Copy scipy-openblas32's library into the build.

Usage: vendor_openblas.py LIBRARY LICENCE

The copy gets a name of its own. Under the original one, the loader would hand us any other
copy that is already in the process, and threadpoolctl would start threads in ours. So do its
functions, since the loader looks first in whatever was loaded with RTLD_GLOBAL.
"""

import importlib.metadata
import os
import re
import shutil
import struct
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

# OpenBLAS ends the process if one of these fails. _core/runtime/blas.h has versions that cannot.
ALLOCATORS = ("mmap", "malloc", "free", "__tls_get_addr")
# EM_LOCALS_BYTES in _core/runtime/blas.h.
MOST_THREAD_LOCAL_BYTES = 256 << 10


def installed_file(name: str) -> Path:
    """Find a file of scipy-openblas32 without importing it, which would load the library."""
    files = importlib.metadata.files("scipy-openblas32") or []
    return next(Path(str(file.locate())) for file in files if file.name == name)


def check_thread_locals(content: bytes) -> None:
    """Refuse a library whose thread-local variables do not fit in a block of zeros of ours."""
    (table,) = struct.unpack_from("<Q", content, 32)  # e_phoff of a 64-bit ELF header
    entry_size, count = struct.unpack_from("<HH", content, 54)
    for index in range(count):
        kind, initialised, size = struct.unpack_from("<I28xQQ", content, table + index * entry_size)
        is_thread_local = kind == 7  # PT_TLS
        if is_thread_local and (initialised or size > MOST_THREAD_LOCAL_BYTES):
            sys.exit(
                "this OpenBLAS has thread-local variables that _core/runtime/blas.h cannot hold"
            )


def patchelf(*arguments: str | Path) -> None:
    """Run patchelf, preferring this environment's to the system's, which may be too old."""
    folders = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    program = shutil.which("patchelf", path=folders)
    if program is None or subprocess.run([program, *arguments], check=False).returncode:
        sys.exit("the build needs patchelf 0.18 or later: pip install --upgrade patchelf")


def main(library: Path, licence: Path) -> None:
    """Write the renamed library, if the licence that the wheel will carry is its own."""
    original = installed_file("LICENSE.txt")
    if licence.read_text(encoding="utf-8") != original.read_text(encoding="utf-8"):
        sys.exit(f"the licence of this OpenBLAS differs: copy {original} to {licence}")
    content = installed_file("libscipy_openblas.so").read_bytes()
    check_thread_locals(content)
    library.write_bytes(content)
    library.chmod(0o755)
    functions = sorted({name.decode() for name in re.findall(rb"\0scipy_(\w+)", content)})
    renames = [f"scipy_{name} emulant_{name}\n" for name in functions]
    renames += [f"{name} emulant_{name.lstrip('_')}\n" for name in ALLOCATORS]
    patchelf("--set-soname", library.name, library)
    patchelf(*(word for name in ALLOCATORS for word in ("--clear-symbol-version", name)), library)
    with tempfile.NamedTemporaryFile("w") as table:
        table.writelines(renames)
        table.flush()
        patchelf("--rename-dynamic-symbols", table.name, library)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
