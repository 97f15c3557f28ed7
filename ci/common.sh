# Sourced by the scripts that build or install emulant. They work in a temporary folder, $work, so
# that nothing is loaded from the checkout, $root.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=$(mktemp -d)
trap 'wait; rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH

fail() {
    echo "$*" >&2
    exit 1
}

# Run a command, and show its output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) || fail "$output"
}

# Print the requirements of some groups of pyproject.toml.
requirements() {
    "$PYTHON" "$root/ci/requirements.py" "$@"
}

# Make a virtual environment in the folder $1, and pass the other arguments to its pip install.
new_environment() {
    "$PYTHON" -m venv "$1"
    "$1/bin/python" -m pip install --quiet --no-compile "${@:2}"
}

# Print the path of the wheel in dist that suits $PYTHON, on the processor $1 or else on this one.
built_wheel() {
    local tag
    tag=$("$PYTHON" -c "import sysconfig; print(sysconfig.get_config_var('py_version_nodot'))")
    ls -t "$root"/dist/emulant-*-cp"$tag"-*manylinux_2_28_"${1:-$(uname -m)}".whl | head -n 1
}
