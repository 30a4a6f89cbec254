"""What Airflow reads through the `apache_airflow_provider` entry point. It imports no Airflow."""

from importlib.metadata import version
from typing import Any


def provider_info() -> dict[str, Any]:
    return {
        "package-name": "odsup-ge",
        "name": "ODSup",
        "description": "Check that the rows of a batch are IID.",
        "versions": [version("odsup-ge")],
        # Stored in serialised DAGs, so the classes must stay at these paths.
        "extra-links": [
            "odsup_ge.airflow._report.ReportLink",
            "odsup_ge.airflow._report.HistoryLink",
        ],
    }
