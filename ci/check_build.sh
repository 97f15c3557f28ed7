#!/usr/bin/env bash
# Build a wheel with "bounds" checks or the "address" sanitizer, and test it outside the checkout.
# Run through `make check-build` or `make sanitize`, which install the tools.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

case ${1:-} in
    bounds) option=-Dboundscheck=true ;;
    address) option=-Db_sanitize=address ;;
    *) echo "usage: check_build.sh bounds|address" >&2; exit 2 ;;
esac
python -m build --wheel --no-isolation --outdir dist "$root" -Cbuild-dir="$work/build" \
    -Csetup-args=$option > build.log 2>&1 || { cat build.log; exit 1; }
rm -r build

if [ "$1" = bounds ]; then
    # With only its declared dependencies beside it, the wheel must run.
    python -m venv env
    env/bin/python -m pip install --quiet --no-compile dist/*.whl
    env/bin/emulant demo
fi

# The tools come from the development environment, and emulant from the wheel alone.
python -m pip install --quiet --no-deps --target site dist/*.whl
export MESONPY_EDITABLE_SKIP=${EDITABLE_BUILD:?} PYTHONPATH=$work/site
cp "$root/ci/extension.pyx" .
python -m Cython.Build.Cythonize --quiet --inplace extension.pyx > build.log 2>&1 || { cat build.log; exit 1; }
tests=(core correlations test_linalg.py models/likelihood models/test_vecchia.py
    models/posterior/test_{update,leave_one_out,rounding}.py)
if [ "$1" = address ]; then
    LD_PRELOAD="$(cc -print-file-name=libasan.so) $(cc -print-file-name=libstdc++.so)"
    export LD_PRELOAD ASAN_OPTIONS=detect_leaks=0
    tests+=(criteria/test_criteria.py design/test_{hypercube,distance_based}.py analysis)
fi
python -c "import emulant, extension; assert emulant.__file__.startswith('$work'); print(extension.check())"
python -m pytest --quiet -p no:cacheprovider --numprocesses=auto --maxprocesses=4 "${tests[@]/#/$root/tests/}"
