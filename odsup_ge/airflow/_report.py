"""The HTML report of a check, and the task's link to it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from odsup_ge.airflow._compat import ON_AIRFLOW_2, BaseOperatorLink, XCom
from odsup_ge.airflow._locations import is_local
from odsup_ge.errors import ConfigurationError
from odsup_ge.readers.patterns import would_read

if TYPE_CHECKING:
    from odsup_ge.checking.verdict import Verdict

REPORT_URL_KEY = "report_url"
_S3 = ("s3", "s3a")


class ReportLink(BaseOperatorLink):
    name = "IID report"

    def get_link(self, operator: Any, *, ti_key: Any) -> str:
        # Airflow 3 asks the task as it ends, and logs an absent XCom as an error. Airflow 2 asks
        # a stored copy, whose `report` cannot be trusted.
        if not ON_AIRFLOW_2 and getattr(operator, "report", "") is None:
            return ""
        return XCom.get_value(key=REPORT_URL_KEY, ti_key=ti_key) or ""


def refuse_to_overwrite(target: Any, inputs: Sequence[Any], argument: str = "report") -> None:
    from odsup_ge.report.destinations import check_destinations

    if is_local(target):
        local_inputs = [str(path) for path in inputs if is_local(path)]
        check_destinations({argument: target}, local_inputs)
    elif any(would_read(_parts(path), _parts(target)) for path in inputs):
        raise ConfigurationError(
            f"{argument} {target} is an input, or lies in an input folder. Write it elsewhere."
        )


def write_report(target: Any, verdict: Verdict, description: str) -> None:
    from odsup_ge._saving import save
    from odsup_ge.report.html import html_report

    page = html_report(verdict, source=description)
    if is_local(target):
        save(target, page)
        return
    # A store shows an object only once it is whole. Without the type, browsers download it.
    extras = {"ContentType": "text/html; charset=utf-8"} if target.protocol in _S3 else {}
    target.fs.pipe_file(target.path, page.encode(), **extras)


def address_of(path: Any) -> str:
    """The URL of a file, without the id of the connection that reaches it."""
    if is_local(path):
        return path.resolve().as_uri()
    return f"{path.protocol}://{path.path}"


def _parts(path: Any) -> list[str]:
    return address_of(path).rstrip("/").split("/")
