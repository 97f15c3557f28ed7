#!/usr/bin/env bash
# Static checks. Run through `make lint`, which installs the tools.
set -euo pipefail
cd "$(dirname "$0")/.."

ruff check .
ruff format --check .
find src ci -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi' | xargs cython-lint
mypy
# The import hook of an editable install would hide the source tree from import-linter.
MESONPY_EDITABLE_SKIP=${EDITABLE_BUILD:?} PYTHONPATH=src lint-imports
