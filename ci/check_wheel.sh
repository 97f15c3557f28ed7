#!/usr/bin/env bash
# Test the wheel for $PYTHON with the "oldest" libraries that pyproject.toml allows, and with the
# "newest". Run through `make check-wheel`. An argument chooses one of the two.
source "$(dirname "$0")/common.sh"

ages=("$@")
[ $# -gt 0 ] || ages=(oldest newest)
groups=(dependencies plot excel sklearn smt openmdao optuna)
# One case of each test, but for those that take minutes and are about numbers or processes.
selection=(--one-case --ignore=tests/{scale,test_docs.py,criteria/test_against_quadrature.py})

for age in "${ages[@]}"; do
    case $age in
        oldest)
            # The oldest SMT does not say that it needs the first version of jenn.
            { requirements "${groups[@]}" | sed 's/>=/==/'; echo "jenn<2"; } > "$age.txt"
            # Old libraries make deprecated calls to the newer ones that they depend on.
            options=(-W ignore::DeprecationWarning) ;;
        newest)
            requirements "${groups[@]}" > "$age.txt"
            options=() ;;
        *) fail "usage: check_wheel.sh [oldest] [newest]" ;;
    esac
    new_environment "$age" --prefer-binary "$(built_wheel)[test]" -r "$age.txt"
    "$age/bin/python" -m pip freeze | grep -iFf <(grep -oE '^[a-z0-9-]+' "$age.txt" | sed 's/$/==/')
    (
        cd "$root"
        PATH=$work/$age/bin:$PATH python -m pytest --quiet -p no:cacheprovider \
            --numprocesses=auto --maxprocesses=4 --dist=worksteal "${selection[@]}" "${options[@]}"
    )
done
