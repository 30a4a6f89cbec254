"""The files that a task writes, and its links to its pages."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, ClassVar

from odsup_ge._saving import save
from odsup_ge.airflow._compat import ON_AIRFLOW_2, BaseOperatorLink, XCom
from odsup_ge.airflow._locations import as_path, is_local
from odsup_ge.errors import ConfigurationError
from odsup_ge.readers.patterns import would_read
from odsup_ge.report.outcomes import why_not_tested

if TYPE_CHECKING:
    from odsup_ge.checking.past.overview import Overview
    from odsup_ge.checking.verdict import Verdict

_S3 = ("s3", "s3a")


class _PageLink(BaseOperatorLink):
    argument: ClassVar[str]  # of the operator, that asks for the page

    def get_link(self, operator: Any, *, ti_key: Any) -> str:
        # Airflow 3 asks the task as it ends, and logs an absent XCom as an error. Airflow 2 asks
        # a stored copy, whose arguments cannot be trusted.
        if not ON_AIRFLOW_2 and not is_wanted(getattr(operator, self.argument, True)):
            return ""
        return XCom.get_value(key=f"{self.argument}_url", ti_key=ti_key) or ""

    @classmethod
    def publish(cls, page: str, target: Any, url: str | None, context: Any) -> str:
        """Write the page, and point the link at it. Returns its address."""
        _write(page, target)
        url = url or address_of(target)
        if "ti" in context:
            context["ti"].xcom_push(key=f"{cls.argument}_url", value=url)
        return url


class ReportLink(_PageLink):
    name, argument = "IID report", "report"


class HistoryLink(_PageLink):
    name, argument = "Feed history", "history_report"


def is_wanted(page: object) -> bool:
    return str(page).lower() not in ("false", "none", "")


def history_target(given: object, baseline: Any, conn_id: str | None, inputs: Sequence[Any]) -> Any:
    """Where the history page goes, if anywhere. True puts it beside the baseline."""
    if not is_wanted(given):
        return None
    if baseline is None:
        raise ConfigurationError("history_report needs baseline, whose history it shows.")
    is_beside = str(given).lower() == "true"
    beside = baseline.with_suffix(".html")
    target = beside if is_beside else as_path(given, conn_id, "history_report")
    refuse_to_overwrite(target, [*inputs, baseline], "history_report")
    return target


def publish_history(
    operator: Any, overview: Callable[[], Overview], target: Any, context: Any
) -> None:
    """The page decides nothing, so a failure to draw or write it is only logged."""
    from odsup_ge.report.past.page import history_page

    try:
        url = HistoryLink.publish(
            history_page(overview()), target, operator.history_report_url, context
        )
    except Exception as error:
        operator.log.warning("Could not write the history page. %s", why_not_tested(error))
    else:
        operator.log.info("The feed's history is at %s", url)


def publish_rows(verdict: Verdict, batch: Any, target: Any) -> str:
    """Returns a line for the log."""
    from odsup_ge.report.offending_rows import offending_tables, write_rows
    from odsup_ge.report.text import written_line

    tables, counts = offending_tables(verdict.result, batch), []
    with TemporaryDirectory(prefix="odsup-") as folder:
        local = target if is_local(target) else Path(folder, "rows")
        save(local, lambda file: counts.append(write_rows([tables], target.suffix, file)))
        if local is not target:
            target.fs.put_file(str(local), target.path)
    return written_line(sum(counts), address_of(target))


def refuse_to_overwrite(target: Any, inputs: Sequence[Any], argument: str) -> None:
    from odsup_ge.report.destinations import check_destinations, check_format

    check_format(target, argument)
    if is_local(target):
        local_inputs = [str(path) for path in inputs if is_local(path)]
        check_destinations({argument: target}, local_inputs)
    elif any(would_read(_parts(path), _parts(target)) for path in inputs):
        raise ConfigurationError(
            f"{argument} {target} is an input, or lies in an input folder. Write it elsewhere."
        )


def _write(page: str, target: Any) -> None:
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
