#!/usr/bin/env bash
# Leaves audited release wheels and the source package in dist/. Name some to build only those.
source "$(dirname "$0")/tools.sh"
export PATH=$tools:$PATH
unset PYO3_PYTHON

build() {
  rustup target add "$1"
  maturin build --release --locked --out dist --target-dir "$work/cross" --target "$@"
}

wanted=("$@")
((${#wanted[@]})) || wanted=(x86_64 aarch64 windows source)
for target in "${wanted[@]}"; do
  case $target in
    x86_64 | aarch64)
      # Zig links against an old glibc, so that the wheel runs on clusters with RHEL 8.
      build "$target-unknown-linux-gnu" --zig --compatibility manylinux_2_28
      auditwheel show dist/*manylinux*"$target".whl
      abi3audit --strict dist/*manylinux*"$target".whl
      ;;
    windows)
      need x86_64-w64-mingw32-gcc gcc-mingw-w64-x86-64
      build x86_64-pc-windows-gnu
      abi3audit --strict dist/*win_amd64.whl
      ;;
    source) maturin sdist --out dist ;;
    *)
      echo "there is no target $target; there are x86_64, aarch64, windows and source" >&2
      exit 2
      ;;
  esac
done
