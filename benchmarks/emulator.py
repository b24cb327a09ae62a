"""Running an exported `g.h` on an emulated Cortex-M4F. The tests use this too."""

from __future__ import annotations

import shutil
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_FIRMWARE = Path(__file__).resolve().parent / "firmware"
_COMPILER = [
    "arm-none-eabi-gcc",
    "-std=gnu99",
    "-Os",
    "-mthumb",
    "-nostartfiles",
    "--specs=nano.specs",
]
_M4F = ["-mcpu=cortex-m4", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]
_EMULATOR = [
    "qemu-system-arm",
    "-M",
    "mps2-an386",
    "-nic",
    "none",
    "-semihosting",
    "-icount",
    "shift=0",
]
_QUIET = ["-display", "none", "-monitor", "none", "-serial", "none"]
#: With `-icount shift=0` an instruction takes a nanosecond, and the board's clock is 25 MHz.
_INSTRUCTIONS_IN_A_TICK = 40


def is_installed() -> bool:
    return bool(shutil.which(_COMPILER[0]) and shutil.which(_EMULATOR[0]))


def _link(folder: Path, name: str, *more: str | Path) -> None:
    sources: list[str | Path] = ["-I.", _FIRMWARE / "chain.c", "-T", _FIRMWARE / "memory.ld"]
    subprocess.run([*_COMPILER, *_M4F, *sources, *more, "-o", name], cwd=folder, check=True)


def sizes(folder: Path) -> tuple[int, int]:
    """The linker's bytes of flash and of RAM for the chain alone."""
    _link(folder, "alone.elf", "-Wl,-e,chain_push")
    table = subprocess.check_output(["arm-none-eabi-size", "alone.elf"], cwd=folder, text=True)
    code, initialised, zeroed = map(int, table.splitlines()[1].split()[:3])
    return code + initialised, initialised + zeroed


def run(folder: Path, samples: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Each window's result, and the instructions since the window before.

    `samples` are 32-bit floats or integers, as the header takes them.
    """
    _link(
        folder, "whole.elf", _FIRMWARE / "main.c", f"-DCHANNELS={samples.shape[1]}", "-Wl,-e,start"
    )
    (folder / "samples").write_bytes(samples.tobytes())
    command = [*_EMULATOR, *_QUIET, "-kernel", "whole.elf"]
    subprocess.run(command, cwd=folder, check=True, timeout=600, capture_output=True)
    results, ticks = np.fromfile(folder / "results", np.int32).reshape(-1, 2).T
    return results, ticks.astype(np.int64) * _INSTRUCTIONS_IN_A_TICK
