"""Test whether the rows of a batch are independent and identically distributed (IID)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from odsup_ge._results import Finding, IidResult
from odsup_ge.errors import OdsupError

if TYPE_CHECKING:
    from odsup_ge._backtest import Backtest, backtest
    from odsup_ge.checking.baseline import Baseline
    from odsup_ge.checking.iid import iid_test
    from odsup_ge.gx import ExpectColumnValuesToBeIid, IidGuardAction, IidLearnAction
    from odsup_ge.published.odsup import OdsupResult, odsup_test

__all__ = [
    "Backtest",
    "Baseline",
    "ExpectColumnValuesToBeIid",
    "Finding",
    "IidGuardAction",
    "IidLearnAction",
    "IidResult",
    "OdsupError",
    "OdsupResult",
    "backtest",
    "iid_test",
    "odsup_test",
]

# Airflow imports this package whenever it parses a DAG, so heavy modules load on first use.
_LAZY_MODULES = {
    "Backtest": "odsup_ge._backtest",
    "Baseline": "odsup_ge.checking.baseline",
    "ExpectColumnValuesToBeIid": "odsup_ge.gx",
    "IidGuardAction": "odsup_ge.gx",
    "IidLearnAction": "odsup_ge.gx",
    "OdsupResult": "odsup_ge.published.odsup",
    "backtest": "odsup_ge._backtest",
    "iid_test": "odsup_ge.checking.iid",
    "odsup_test": "odsup_ge.published.odsup",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY_MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_LAZY_MODULES[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
