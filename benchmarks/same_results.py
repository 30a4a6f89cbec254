"""Whether a change leaves results alone: `python -m benchmarks.same_results REVISION`.

Runs `iid_test` on a spread of tables with the working tree and with a git revision, lists the
differences, and exits 1 if there are any.
"""

from __future__ import annotations

import argparse
import json
import math
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.explanation_study import FAULTS
from benchmarks.iid_data import KINDS, mixed_table, more_columns_than_rows
from benchmarks.runner import generators
from benchmarks.scenarios import SCENARIOS

REPOSITORY = Path(__file__).parents[1]
TOLERANCE = 1e-9  # relative; a product taken in another order differs in its last digits
LENGTHS = (20, 50, 100, 1000, 40_000)  # calibrated by reordering, in one chunk, and in several
SCENARIO_RUNS = 10

# It uses only public names, since it must run on any revision.
RUN_CASES = """
import json, pickle, sys
from tqdm import tqdm
from odsup_ge import OdsupError, iid_test

results = {}
for name, data, options in tqdm(pickle.load(sys.stdin.buffer), unit="table"):
    try:
        results[name] = iid_test(data, **options).to_dict()
    except OdsupError as error:
        results[name] = {"error": f"{type(error).__name__}: {error}"}
print(json.dumps(results))
"""

Case = tuple[str, Any, dict[str, Any]]  # a name, the data and the options


def cases() -> Iterator[Case]:
    for n in LENGTHS:
        rng = generators("same results", n)[0]
        for kind in KINDS:
            if n <= 100 or kind is not more_columns_than_rows:
                rows = kind(rng, n)
                yield f"{kind.__name__} n={n}", rows, {}
                yield f"{kind.__name__} n={n}, replayed", _replayed(rows), {}
        for name, fault in FAULTS.items():
            table = mixed_table(rng, n).assign(score=fault(rng.normal(size=n)))
            yield f"{name} n={n}", table, {}
            yield f"{name} n={n}, with keys", _with_keys(table, rng), {"order_by": "minute"}
    for name, scenario in SCENARIOS.items():
        for run in range(SCENARIO_RUNS):
            yield f"{name} {run}", scenario.draw(generators(name, run)[0]), {"seed": run}


def _replayed(rows: Any) -> Any:
    positions = np.r_[: len(rows), : len(rows) // 5]
    return rows.iloc[positions] if hasattr(rows, "iloc") else rows[positions]


def _with_keys(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    row = np.arange(len(table))
    return table.assign(
        minute=row // 3,
        line=row % max(len(table) // 2, 1),
        order_id=rng.integers(1, 9, len(table)).cumsum().astype(str),
        created_at=1_700_000_000 + 20 * row,
        day=pd.date_range("2024-01-01", periods=len(table), freq="min"),
        token=[f"token-{number}" for number in row],
        source="export",
        unused=None,
    ).sample(frac=1, random_state=rng)


def differences(then: Any, now: Any, path: str = "") -> Iterator[str]:
    """A key that only `now` has is no difference."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key in then:
            yield from differences(then[key], now.get(key), f"{path}/{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for index, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, f"{path}/{index}")
    elif isinstance(then, float) and isinstance(now, float):
        if not math.isclose(then, now, rel_tol=TOLERANCE):
            yield f"{path}: {then!r} became {now!r}"
    elif then != now:
        yield f"{path}: {then!r:.200} became {now!r:.200}"


def _results(package_folder: str | Path, pickled_cases: bytes) -> dict[str, Any]:
    """The working folder comes first on the path, so its `odsup_ge` is the one imported."""
    command = [sys.executable, "-c", RUN_CASES]
    return json.loads(subprocess.check_output(command, input=pickled_cases, cwd=package_folder))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.same_results", description=__doc__)
    parser.add_argument("revision")
    revision = parser.parse_args().revision
    pickled_cases = pickle.dumps(list(cases()))
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", revision, "odsup_ge"], cwd=REPOSITORY)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        then = _results(folder, pickled_cases)
    found = list(differences(then, _results(REPOSITORY, pickled_cases)))
    print(*found, f"{len(found):,} differences in {len(then):,} tables", sep="\n")
    sys.exit(bool(found))


if __name__ == "__main__":
    main()
