"""Print each dependency, extras included, pinned to the lowest version that we allow."""

from __future__ import annotations

import sys
from pathlib import Path

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib


def main() -> None:
    settings = Path(__file__).resolve().parents[1] / "pyproject.toml"
    project = tomllib.loads(settings.read_text("utf-8"))["project"]
    for group in (project["dependencies"], *project["optional-dependencies"].values()):
        for requirement in group:
            if not requirement.startswith("myocross"):
                print(requirement.replace(">=", "==", 1))


if __name__ == "__main__":
    main()
