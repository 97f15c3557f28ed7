#!/usr/bin/env bash
# Install the last commit as a user would, and run the demo outside the checkout. Run through
# `make check-install`, which first puts the wheel and the sdist in dist.
# The arguments choose among the routes: wheel, sdist, git and checkout.
source "$(dirname "$0")/common.sh"

routes=("$@")
[ $# -gt 0 ] || routes=(wheel sdist git)
git -c advice.detachedHead=false clone --quiet "$root" clone

for route in "${routes[@]}"; do
    case $route in
        wheel) source=$(built_wheel) ;;
        sdist) source=$(ls -t "$root"/dist/emulant-*.tar.gz | head -n 1) ;;
        git) source="git+file://$work/clone" ;;
        checkout) source=./clone ;;
        *) fail "unknown route: $route" ;;
    esac
    new_environment "env-$route" --no-cache-dir "$source"
    # Nothing may be loaded from the sources or the build.
    mv clone hidden
    "env-$route/bin/emulant" demo
    mv hidden clone
    echo "installed from the $route: ok"
done
