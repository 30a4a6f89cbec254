"""Batches and small assertions that the Great Expectations tests share."""

import subprocess
import sys
from pathlib import Path

import great_expectations as gx
import numpy as np
import pandas as pd

from tests.support import python_snippets


def new_context(**options):
    context = gx.get_context(**(options or {"mode": "ephemeral"}))
    context.variables.progress_bars = {"globally": False}
    return context


def readings(n_rows=400):
    """`noise` and `colour` are IID. `walk` is not, nor is `mixed` at the north site."""
    rng = np.random.default_rng(0)
    site = rng.choice(["north", "south"], n_rows)
    walk = rng.normal(size=n_rows).cumsum()
    return pd.DataFrame(
        {
            "t": np.arange(n_rows),
            "site": site,
            "noise": rng.normal(size=n_rows),
            "colour": rng.choice(["red", "green", "blue"], n_rows),
            "walk": walk,
            "mixed": np.where(site == "north", walk, rng.normal(size=n_rows)),
        }
    )


def shuffled(frame):
    return frame.sample(frac=1, random_state=0).reset_index(drop=True)


def frame_definition(context, name="frames"):
    asset = context.data_sources.add_pandas(name).add_dataframe_asset("frame")
    return asset.add_batch_definition_whole_dataframe("whole")


def pandas_batch(frame):
    return frame_definition(new_context()).get_batch({"dataframe": frame})


def details(result):
    """The details of a batch that was tested; fails with the reason when it was not."""
    assert "details" in result.result, result.exception_info
    return result.result["details"]


def reason(result):
    """Why a batch could not be tested; fails unless the result has that shape."""
    assert result.success is False
    assert result.result == {}
    assert result.exception_info["raised_exception"] is True
    assert result.exception_info["exception_message"].startswith("Could not test: ")
    return result.exception_info["exception_message"]


def run_python(code: str, folder: Path):
    """Run code in a new process, where nothing has been imported or registered."""
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def manual_snippets():
    return python_snippets("docs/great-expectations.md")
