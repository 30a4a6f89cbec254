"""The settings of an Airflow that lives in one folder, for the demo and the tests."""

from __future__ import annotations

import os
import sys
from pathlib import Path

AIRFLOW_COMMAND = [sys.executable, "-m", "airflow"]


def airflow_environment(home: Path, dags_folder: Path) -> dict[str, str]:
    # The caller's own settings could point at a real Airflow database, or a real lineage server.
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("AIRFLOW", "OPENLINEAGE"))
    }
    return {
        **inherited,
        "AIRFLOW_HOME": str(home),
        "AIRFLOW__CORE__DAGS_FOLDER": str(dags_folder),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": f"sqlite:///{home}/airflow.db",
        "AIRFLOW__LOGGING__COLORED_CONSOLE_LOG": "false",
        "AIRFLOW__USAGE_DATA_COLLECTION__ENABLED": "false",
        "SCARF_ANALYTICS": "false",
        "GX_ANALYTICS_ENABLED": "false",
    }
