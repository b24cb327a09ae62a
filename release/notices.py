"""Write THIRD-PARTY-NOTICES.md from Cargo.lock. Run it after changing a dependency."""

from __future__ import annotations

import json
import re
import subprocess
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
#: Where a crate offers a choice, the first of these is taken. With each, a phrase from its text.
LICENCES = {
    "MIT": "Permission is hereby granted, free of charge",
    "Apache-2.0": "TERMS AND CONDITIONS FOR USE",
    "BSD-2-Clause": "Redistribution and use in source and binary forms",
    "BSD-3-Clause": "Neither the name",
    "Zlib": "This software is provided 'as-is'",
    "MPL-2.0": "Mozilla Public License Version 2.0",
    "Unicode-3.0": "UNICODE LICENSE V3",
}
HEAD = """# Third-party notices

The wheels hold compiled code from the crates below, depending on the platform; some are used only
while building. `release/notices.py` writes this file.

- The Linux wheels hold the D-Bus library, which is used under the Academic Free License 2.1. Its
  own notice is at the end. Its source is in the crate `libdbus-sys`.
- `serialport` is under the Mozilla Public License 2.0. It is unchanged, and its source is at
  <https://github.com/serialport/serialport-rs>.
- `faer` has parts ported from Eigen (MPL-2.0), LAPACK and SuiteSparse (BSD-3-Clause). It is
  unchanged, and its source is in the crate.
- SQLite, from the crate `libsqlite3-sys`, is in the public domain.
- The `hand-signs` recordings are by Guerard and Renault, from geomstats, under the MIT licence.

| crate | used under | copyright |
|---|---|---|
"""


def _texts(package: dict[str, Any]) -> list[str]:
    files = sorted(Path(package["manifest_path"]).parent.iterdir())
    named = (f for f in files if f.is_file() and re.match("licen[cs]e|copying", f.name, re.I))
    return [file.read_text("utf-8", "replace") for file in named]


def _chosen(package: dict[str, Any]) -> list[str]:
    if package["name"] == "btleplug":
        return ["BSD-3-Clause", "MIT"]  # Its parts come under different licences.
    if package["name"] == "faer":
        return ["MIT", "MPL-2.0", "BSD-3-Clause"]
    parts = package["license"].split(" AND ")
    return [next(name for name in LICENCES if name in part) for part in parts]


def _holders(package: dict[str, Any]) -> str:
    lines = re.findall(
        r"^\W*(Copyright (?:\(c\)|©|\d{4}).*)", "\n".join(_texts(package)), re.M | re.I
    )
    lines = [line for line in lines if "yyyy" not in line] or package["authors"]
    plain = (re.sub(r"\s*<[^>]*>|\|", "", line).strip() for line in lines)
    return "; ".join(dict.fromkeys(plain)) or f"the {package['name']} authors"


def main() -> None:
    command = ["cargo", "metadata", "--locked", "--all-features", "--format-version", "1"]
    found = json.loads(subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout)
    packages = {p["name"]: p for p in found["packages"] if p["source"]}
    rows = (
        f"| {name} | {', '.join(_chosen(p))} | {_holders(p)} |\n"
        for name, p in sorted(packages.items())
    )
    texts = {}
    for licence, phrase in LICENCES.items():
        versions = (
            t for p in packages.values() if licence in _chosen(p) for t in _texts(p) if phrase in t
        )
        # The shortest holds no other licence beside it.
        texts[licence] = min((t for t in versions if len(t) > 700), key=len)
    for licence in ("MIT", "MPL-2.0"):  # What stands before the phrase is the crate's own.
        texts[licence] = texts[licence][texts[licence].index(LICENCES[licence]) :]
    dbus = Path(packages["libdbus-sys"]["manifest_path"]).parent / "vendor" / "dbus" / "COPYING"
    texts["D-Bus"] = dbus.read_text("utf-8").replace("\f", "")
    sections = (f"\n## {name}\n\n````text\n{text.strip()}\n````\n" for name, text in texts.items())
    (ROOT / "THIRD-PARTY-NOTICES.md").write_text(HEAD + "".join([*rows, *sections]), "utf-8")


if __name__ == "__main__":
    main()
