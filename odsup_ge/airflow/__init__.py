"""The Airflow operators. They need the `airflow` extra."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from odsup_ge.airflow._guard import fail_run_with_checks
    from odsup_ge.airflow._learning import IidLearnOperator
    from odsup_ge.airflow._operator import IidCheckOperator

__all__ = ["IidCheckOperator", "IidLearnOperator", "fail_run_with_checks"]

# Airflow imports this package while it is itself half imported, to discover the provider.
_LAZY_MODULES = {
    "IidCheckOperator": "odsup_ge.airflow._operator",
    "IidLearnOperator": "odsup_ge.airflow._learning",
    "fail_run_with_checks": "odsup_ge.airflow._guard",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY_MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if find_spec("airflow") is None:
        raise ImportError(f"{name} needs Airflow. Install odsup-ge with its 'airflow' extra.")
    return getattr(import_module(_LAZY_MODULES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
