#!/usr/bin/env bash
# Install the last commit as a user would, and run the demo outside the checkout.
# Routes: wheel (built from the sdist; the default), sdist, checkout, git.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git clone --quiet "$root" "$work/clone"
cd "$work"

for route in "${@:-wheel}"; do
    case $route in
        wheel) python -m build --outdir dist clone > build.log 2>&1 || { cat build.log; exit 1; }
               source=$(echo dist/*.whl) ;;
        sdist) python -m build --sdist --outdir dist clone > build.log 2>&1 || { cat build.log; exit 1; }
               source=$(echo dist/*.tar.gz) ;;
        checkout) source=./clone ;;
        git) source="git+file://$work/clone" ;;
        *) echo "unknown route: $route" >&2; exit 2 ;;
    esac
    python -m venv "env-$route"
    "env-$route/bin/python" -m pip install --quiet --no-cache-dir "$source"
    # Nothing may be loaded from the sources or the build.
    mv clone hidden
    "env-$route/bin/emulant" demo
    mv hidden clone
    echo "installed from the $route: ok"
done
