#!/usr/bin/env bash
# Put the sdist of the last commit in dist, with a manylinux_2_28 wheel for $PYTHON built from it.
# Run through `make wheel`. Arguments go to `python -m build`.
source "$(dirname "$0")/common.sh"

compiler=${CC:-cc}
machine=$("$compiler" -dumpmachine | cut -d - -f 1)
platform=manylinux_2_28_$machine

new_environment tools -r <(requirements build wheel)
export PATH=$work/tools/bin:$PATH
python "$root/ci/old_glibc.py" glibc "$compiler"
echo "Building the sdist and the $platform wheel, which takes a few minutes."
LDFLAGS="-L$work/glibc ${LDFLAGS:-}" _PYTHON_HOST_PLATFORM=linux-$machine \
    quietly python -m build --no-isolation --outdir plain "$root" "$@"

# auditwheel names the oldest glibc that suits the wheel. It can be asked for a given one only on
# its own kind of processor.
quietly auditwheel repair --plat auto --only-plat --wheel-dir dist plain/*.whl
if [[ ! $(ls dist) =~ manylinux_2_([0-9]+)_ ]] || ((BASH_REMATCH[1] > 28)); then
    python -m zipfile --extract plain/*.whl unpacked
    find unpacked -name '*.so' -exec readelf --dyn-syms --wide {} + |
        grep -oE '\w+@(GLIBC_2\.(29|[3-9][0-9])|GLIBCXX|CXXABI|GCC)\S*' | sort -u >&2 || true
    fail "This compiler's wheel is not $platform. Any symbols that may be too new are listed above."
fi
quietly python -m wheel tags --remove --platform-tag "$platform" dist/*.whl
mkdir -p "$root/dist"
cp --verbose dist/*.whl plain/*.tar.gz "$root/dist"
