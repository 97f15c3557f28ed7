"""Write stand-ins for libm and libpthread, to link against as if glibc were version 2.28.

Usage: old_glibc.py FOLDER COMPILER, and then link with -L FOLDER.

A linker binds each function to its latest version, such as exp of glibc 2.29, which older systems
lack. The stand-ins offer the latest version that 2.28 had, from the library that then held it.
Their functions are empty and are never loaded: later systems keep every earlier version.
"""

import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

Version = tuple[int, ...]

# That of RHEL 8, and of the pinned OpenBLAS.
OLDEST_GLIBC = (2, 28)
# A line of readelf's. Two @ mark the version that a linker would choose.
DEFINED_FUNCTION = re.compile(r" I?FUNC .* \d+ (\w+)(@@?)GLIBC_([\d.]+)$", re.MULTILINE)


def functions_of(library: str, compiler: str) -> dict[str, list[Version]]:
    """Return the versions of each function that one of the compiler's libraries offers."""
    path = subprocess.check_output([compiler, f"-print-file-name={library}"], text=True).strip()
    table = subprocess.check_output(["readelf", "--dyn-syms", "--wide", path], text=True)
    versions = defaultdict(list)
    offered = set()
    for name, marks, version in DEFINED_FUNCTION.findall(table):
        versions[name].append(tuple(map(int, version.split("."))))
        if marks == "@@":
            offered.add(name)
    return {name: versions[name] for name in sorted(offered)}


def version_to_bind(versions: list[Version]) -> Version:
    """Choose the latest that is old enough. Failing that, keep one for auditwheel to refuse."""
    return max((own for own in versions if own <= OLDEST_GLIBC), default=min(versions))


def write_stand_in(
    folder: Path, library: str, functions: dict[str, list[Version]], compiler: str
) -> None:
    """Build a library of empty functions, each in one version."""
    names_in = defaultdict(list)
    for name, versions in functions.items():
        names_in[".".join(map(str, version_to_bind(versions)))].append(name)
    script = folder / f"{library}.versions"
    script.write_text(
        "".join(f"GLIBC_{own} {{ {'; '.join(names)}; }};\n" for own, names in names_in.items())
    )
    source = "".join(f"void {name}(void) {{}}\n" for name in functions)
    options = ["-shared", "-fPIC", "-nostdlib", "-fno-builtin", "-w"]
    linking = f"-Wl,-soname,{library},--version-script,{script}"
    output = folder / Path(library).stem
    command = [compiler, *options, linking, "-x", "c", "-", "-o", str(output)]
    subprocess.run(command, input=source, text=True, check=True)


def main(folder: Path, compiler: str) -> None:
    """Write libm.so and libpthread.so in the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    write_stand_in(folder, "libm.so.6", functions_of("libm.so.6", compiler), compiler)
    # From glibc 2.32 on, the functions of libpthread moved into libc and took new versions.
    moved = {
        name: versions
        for name, versions in functions_of("libc.so.6", compiler).items()
        if name.startswith("pthread_") and max(versions) > OLDEST_GLIBC
    }
    threads = functions_of("libpthread.so.0", compiler) | moved
    write_stand_in(folder, "libpthread.so.0", threads, compiler)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
