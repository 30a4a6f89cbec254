"""Print every dependency that users install, pinned to the lower bound in pyproject.toml."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).resolve().parent.parent / "pyproject.toml"
USER_EXTRAS = ("airflow", "spark")


def lower_bounds() -> dict[str, str]:
    project = tomllib.loads(PYPROJECT.read_text())["project"]
    extras = [line for extra in USER_EXTRAS for line in project["optional-dependencies"][extra]]
    bounds = {}
    for requirement in [*project["dependencies"], *extras]:
        match = re.match(r"([\w.-]+)(?:\[.*\])?\s*>=\s*([\w.]+)", requirement)
        if match is None:
            raise ValueError(f"{requirement!r} in pyproject.toml needs a lower bound (>=).")
        bounds[match[1]] = match[2]
    return bounds


if __name__ == "__main__":
    for name, version in lower_bounds().items():
        print(f"{name}=={version}")
