#!/usr/bin/env bash
# Cross-compile the aarch64 wheel into dist, and test its core under qemu. Run through
# `make check-aarch64`, on Debian. Arguments replace the choice of tests.
source "$(dirname "$0")/common.sh"

for program in aarch64-linux-gnu-g++ qemu-aarch64-static apt-get; do
    command -v $program > /dev/null ||
        fail "$program is missing. On Debian: apt-get install g++-aarch64-linux-gnu qemu-user-static"
done
home=$root/build/aarch64
system=$home/system
version=$("$PYTHON" -c "import sysconfig; print(sysconfig.get_python_version())")
packages=$home/lib/python$version/site-packages

# Debian's arm64 Python is only unpacked, with lists of its own, so the host's packages stay as
# they are.
unpack_python() {
    mkdir -p apt/{lists,archives}/partial "$system/usr/lib"
    touch apt/status
    ln -sfn usr/lib "$system/lib"
    local apt=(apt-get -qq -o "Dir::State=$work/apt" -o "Dir::State::status=$work/apt/status"
        -o "Dir::Cache=$work/apt" -o APT::Architecture=arm64 -o APT::Architectures=arm64)
    quietly "${apt[@]}" update
    "${apt[@]}" install --download-only --no-install-recommends \
        "python$version" "libpython$version-dev" libstdc++6 ||
        fail "The wheel is built for Debian's own Python. Try PYTHON=/usr/bin/python3."
    for archive in apt/archives/*.deb; do
        dpkg-deb --fsys-tarfile "$archive" | tar -x --keep-directory-symlink -C "$system"
    done
    # Bytecode is the same on every processor, and slow to make under qemu.
    "$PYTHON" -m compileall -qq "$system/usr/lib/python$version" || true
}

# $home is a virtual environment whose python is a script, so that tests can start others. The
# emulated processor is that of Graviton 2 and Ampere Altra.
make_environment() {
    mkdir -p "$home/bin"
    echo "home = $system/usr/bin" > "$home/pyvenv.cfg"
    cat > "$home/bin/python" <<END
#!/bin/sh
exec qemu-aarch64-static -cpu neoverse-n1 -L "$system" -0 "\$0" "$system/usr/bin/python$version" "\$@"
END
    chmod +x "$home/bin/python"
}

install() {
    pip/bin/python -m pip install --quiet --upgrade --target "$packages" --only-binary=:all: \
        --platform=manylinux{_2_28,_2_27,2014}_aarch64 "$@"
}

"$PYTHON" -m venv pip
# The aarch64 OpenBLAS is the one build requirement that is needed on that side.
requirements dependencies > wanted.txt
requirements build | grep openblas >> wanted.txt
printf '%s\n' pytest pytest-xdist hypothesis mpmath scikit-learn >> wanted.txt
if ! cmp -s wanted.txt "$home/requirements.txt"; then
    rm -rf "$home"
    unpack_python
    make_environment
    install -r wanted.txt
    cp wanted.txt "$home/requirements.txt"
fi

cat > cross.ini <<END
[binaries]
python = '$home/bin/python'
strip = 'aarch64-linux-gnu-strip'
[host_machine]
system = 'linux'
cpu_family = 'aarch64'
cpu = 'aarch64'
endian = 'little'
END
CC=aarch64-linux-gnu-gcc CXX=aarch64-linux-gnu-g++ CPPFLAGS="-idirafter $system/usr/include" \
    bash "$root/ci/build_wheel.sh" -Csetup-args="--cross-file=$work/cross.ini"
install --no-deps "$(built_wheel aarch64)"

"$home/bin/python" -c "import emulant; emulant.show_config()"
cd "$root"
# qemu ignores limits on the address space. The tests of threads that are left out make large
# fits, which take minutes each under emulation.
tests=(tests/core tests/test_linalg.py tests/correlations/test_derivative_blocks.py
    tests/models/test_published.py tests/models/posterior/test_{rounding,single_points}.py
    --ignore=tests/core/runtime/test_address_limit.py
    -k "not (ctrl_c or threads[620] or four_python or serves_many or pool_is_busy)")
[ $# -eq 0 ] || tests=("$@")
"$home/bin/python" -m pytest -p no:cacheprovider --numprocesses=auto --maxprocesses=4 \
    --dist=worksteal "${tests[@]}"
