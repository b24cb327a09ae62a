# Builds one wheel for each platform, for every Python from 3.10 on, and the source package. Each is
# installed and tested where it was built. Nothing is published.
name: wheels

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-24.04, target: x86_64 }
          - { os: ubuntu-24.04-arm, target: aarch64 }
          # For a Raspberry Pi with a 32-bit system. It is cross-compiled, and so not tried.
          - { os: ubuntu-24.04, target: armv7, cross: true }
          - { os: macos-15, target: aarch64 }
          - { os: macos-15-intel, target: x86_64 }
          - { os: windows-2025, target: x64 }
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: { python-version: "3.11" }
      - uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          manylinux: "2_28"
          args: --release --locked --out dist
      - if: ${{ !matrix.cross }}
        shell: bash
        run: |
          python -m pip install dist/*.whl
          myocross demo
          myocross record emg-click --port virtual --seconds 1
          python -m pip install --upgrade "pip>=25.1"
          python -m pip install --group portable --group portable-peers bioread
          python -m pytest -q @release/tests-portable.txt
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.os }}-${{ matrix.target }}
          path: dist

  source:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: { python-version: "3.x" }
      - uses: PyO3/maturin-action@v1
        with: { command: sdist, args: --out dist }
      - run: |
          python -m pip install dist/*.tar.gz
          myocross demo
      - uses: actions/upload-artifact@v4
        with: { name: source, path: dist }
