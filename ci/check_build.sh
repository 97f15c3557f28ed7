#!/usr/bin/env bash
# Build a wheel with "bounds" checks or the "address" sanitizer, and test it outside the checkout.
# Run through `make check-build` or `make sanitize`. Further arguments go to pytest.
source "$(dirname "$0")/common.sh"

check=${1:-}
case $check in
    bounds) option=-Dboundscheck=true ;;
    address) option=-Db_sanitize=address ;;
    *) fail "usage: check_build.sh bounds|address" ;;
esac

# Installing takes one core, so it runs beside the build.
if [ "$check" = bounds ]; then
    new_environment env -r <(requirements dependencies) &
fi
quietly python -m build --wheel --no-isolation --outdir dist "$root" -Csetup-args=$option
if [ "$check" = bounds ]; then
    # With only its declared dependencies beside it, the wheel must run.
    wait $!
    env/bin/python -m pip install --quiet --no-compile --no-index dist/*.whl
    env/bin/emulant demo
fi

# The tools come from the development environment, and emulant from the wheel alone.
python -m pip install --quiet --no-compile --no-deps --target site dist/*.whl
export MESONPY_EDITABLE_SKIP=${EDITABLE_BUILD:?} PYTHONPATH=$work/site
cp "$root/ci/extension.pyx" .
CFLAGS=-O0 quietly python -m Cython.Build.Cythonize --inplace extension.pyx
tests=(core correlations test_linalg.py models/likelihood models/test_vecchia.py
    models/posterior/test_{update,leave_one_out,rounding}.py)
options=()
if [ "$check" = address ]; then
    LD_PRELOAD="$(cc -print-file-name=libasan.so) $(cc -print-file-name=libstdc++.so)"
    # Reports go to files, because pytest would swallow those of its workers and their children.
    export LD_PRELOAD ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1:log_path=$work/report
    tests+=(criteria/test_criteria.py design/test_{hypercube,distance_based,local,mixed}.py analysis
        calibration/test_misfits.py models/posterior/test_single_points.py models/test_crossed.py)
    # The sanitizer itself cannot work under a limit on the address space.
    options=(--ignore="$root/tests/core/runtime/test_address_limit.py")
fi
python -c "import emulant, extension; assert emulant.__file__.startswith('$work'); print(extension.check())"
status=0
python -m pytest --quiet -p no:cacheprovider --numprocesses=auto --maxprocesses=4 \
    --dist=worksteal "${options[@]}" "${tests[@]/#/$root/tests/}" "${@:2}" || status=$?
if grep --no-messages --no-filename -A 40 "ERROR: AddressSanitizer" report.*; then
    fail "AddressSanitizer found the errors above."
fi
exit $status
