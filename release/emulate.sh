#!/usr/bin/env bash
# Installs a wheel of dist/ into a clean Python under Wine or QEMU, and runs the demo and the tests.
# After `windows` or `arm` may follow pytest's arguments.
source "$(dirname "$0")/tools.sh"
root=$PWD platform=$1 prefix=$work/$1
shift

fetch_python() {
  [[ -d $prefix ]] && return
  if ! command -v micromamba >/dev/null; then
    echo "install micromamba, which fetches that platform's Python from conda-forge" >&2
    exit 1
  fi
  micromamba create --yes --quiet --prefix "$prefix" --channel conda-forge --platform "$@" python=3.11
}

# This machine's pip fetches the other platform's packages, far sooner than an emulated one would.
fetch_packages() {
  [[ $prefix/.fetched -nt pyproject.toml ]] && return
  "$tools/pip" install --quiet --upgrade --python-version 3.11 --only-binary :all: --target "$site" \
    --group portable "$@" $(sed -n '/^dependencies/,/^]/s/^ *"\([^";]*\)",.*/\1/p' pyproject.toml)
  touch "$prefix/.fetched"
}

case $platform in
  windows)
    need wine wine wine64
    fetch_python win-64
    need x86_64-w64-mingw32-gcc gcc-mingw-w64-x86-64
    x86_64-w64-mingw32-gcc -shared -o "$prefix/bcryptprimitives.dll" release/random_for_wine.c
    site=$prefix/Lib/site-packages
    fetch_packages --platform win_amd64 --group portable-peers colorama tzdata
    # One of bioread's requirements, which only its command line uses, has no wheel.
    "$tools/pip" install --quiet --upgrade --no-deps --target "$site" bioread
    # Wine's own C library lacks functions that NumPy calls.
    export WINEPREFIX=$work/wine WINEDEBUG=-all WINEDLLOVERRIDES="ucrtbase=n,b;mscoree=;mshtml="
    export WINEPATH=$prefix/Library/bin
    python=(wine "$prefix/python.exe")
    wheel=$(ls "$root"/dist/*win_amd64.whl)
    ;;
  arm)
    need qemu-aarch64 qemu-user
    fetch_python linux-aarch64 sysroot_linux-aarch64=2.28
    site=$prefix/lib/python3.11/site-packages
    fetch_packages --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64
    # With this as its own name, the emulated Python starts its children under QEMU too.
    python=("$prefix/bin/emulated-python")
    printf '#!/bin/sh\nexec qemu-aarch64 -cpu cortex-a72 -L "%s" -0 "$0" "%s" "$@"\n' \
      "$prefix/aarch64-conda-linux-gnu/sysroot" "$prefix/bin/python3.11" >"${python[0]}"
    chmod +x "${python[0]}"
    wheel=$(ls "$root"/dist/*aarch64.whl)
    ;;
  *)
    echo "the platform is windows or arm" >&2
    exit 2
    ;;
esac

# Python under Wine starts only if its three streams are pipes or a terminal.
emulated() {
  true | "${python[@]}" "$@" 2>&1 | cat
}

# Outside the checkout, so that only the installed wheel can be imported.
mkdir -p "$work/run-$platform"
cd "$work/run-$platform"
unset PYTHONPATH VIRTUAL_ENV CI
emulated -m pip install --quiet --no-index --no-deps --force-reinstall --no-compile --no-warn-script-location "$wheel"
emulated -m myocross demo

tests=("$@")
if ((${#tests[@]} == 0)); then
  # Wine leaves out what needs Linux's tools: a browser, D-Bus, Deno, compilers and the manual.
  # QEMU is so slow that it takes only what can differ between processors.
  [[ $platform == arm ]] && list=release/tests-arm.txt || list=release/tests-portable.txt
  tests=("@$list")
fi
cd "$root"
emulated -m pytest -q -p no:cacheprovider --tb=short "${tests[@]}"
