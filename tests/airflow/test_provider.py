"""What Airflow sees of the package before any task runs."""

import json
import subprocess
import sys

import pytest

from scripts.throwaway_airflow import airflow_environment
from tests.airflow.harness import EXAMPLE_DAGS

pytestmark = pytest.mark.slow

PARSE_EXAMPLES = """
import json, pathlib, runpy, sys

from airflow.providers_manager import ProvidersManager

manager = ProvidersManager()
providers, links = list(manager.providers), list(manager.extra_links_class_names)
before = set(sys.modules)
dags = [runpy.run_path(str(path))["dag"].dag_id for path in pathlib.Path(sys.argv[1]).glob("*.py")]
loaded = sorted({name.partition(".")[0] for name in set(sys.modules) - before})
heavy = "great_expectations" in sys.modules
print(json.dumps(dict(providers=providers, links=links, dags=dags, loaded=loaded, heavy=heavy)))
"""


def test_the_provider_is_registered_and_dag_files_load_nothing_heavy(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", PARSE_EXAMPLES, EXAMPLE_DAGS],
        env=airflow_environment(tmp_path, EXAMPLE_DAGS),
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )

    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout.splitlines()[-1])
    assert "odsup-ge" in seen["providers"]
    assert "odsup_ge.airflow._report.ReportLink" in seen["links"]
    assert sorted(seen["dags"]) == [
        "iid_asset_gate",
        "iid_file_gate",
        "iid_learn_baseline",
        "iid_warehouse_check",
        "iid_warehouse_feeds",
    ]
    assert not seen["heavy"]
    assert not {"matplotlib", "pandas", "pyarrow", "scipy"} & set(seen["loaded"])
