"""The Airflow task that gates a batch."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

from odsup_ge._options import OPTION_NAMES, Holidays, Options, Rules, Time, Tolerances
from odsup_ge.airflow._compat import AirflowFailException, AirflowSkipException, BaseOperator
from odsup_ge.airflow._lineage import LineageFacts, lineage_of
from odsup_ge.airflow._locations import as_path, source_entries
from odsup_ge.airflow._report import (
    HistoryLink,
    ReportLink,
    history_target,
    is_wanted,
    publish_history,
    publish_rows,
    refuse_to_overwrite,
)
from odsup_ge.airflow._run_state import failure_reaches_run
from odsup_ge.airflow._settings import (
    rendered_flag,
    rendered_options,
    require_one_source,
    require_reaction,
)
from odsup_ge.airflow._xcom import error_summary, verdict_summary
from odsup_ge.errors import ConfigurationError, DataError, OdsupError
from odsup_ge.readers.patterns import matching_paths
from odsup_ge.report.phrases import feed_name

if TYPE_CHECKING:
    from airflow.sdk import Context, ObjectStoragePath

    from odsup_ge.airflow._sources import LoadedBatch
    from odsup_ge.checking.baseline import Baseline
    from odsup_ge.checking.verdict import Verdict
    from odsup_ge.history.updates import Addition

    Location = str | PathLike[str] | ObjectStoragePath


class IidCheckOperator(BaseOperator):
    """Check a batch, and stop the DAG if the batch is rejected.

    It runs the same check as `ExpectColumnValuesToBeIid`, and needs no Great Expectations context.
    Without `baseline`, the rows must be independent and identically distributed (IID). With it, the
    batch must be like past batches.

    A batch that cannot be tested always fails the task. A read error is retried; a verdict,
    a bad argument and a batch with too few rows are not. Whichever way the task ends, a summary
    is in its `return_value` XCom. Every argument is templated.

    :param source: A path, an object-storage URL, a glob, or a list of these, joined in order.
        Or a function that returns a DataFrame; it may take context values by name.
    :param sql: A query, or the name of a `.sql` file, in place of `source`.
    :param parameters: Values to bind to the query's placeholders.
    :param conn_id: The connection of the database, or of the object storage.
    :param columns: The columns to test. The default is all but timestamps, counters and ids.
    :param order_by: The columns that order the rows. `sql` requires it, but for a second table.
    :param alpha: The share of IID batches that may be rejected by chance.
    :param min_effect: Pass a batch whose effect is below this, however small its p-value.
    :param method: "multiscale", or "published" for the test exactly as in the paper.
    :param seed: Seeds the order of tied rows and any resampling.
    :param baseline: The path or object-storage URL of a baseline. The batch must then be like the
        past ones, whether or not they are IID. It supplies `columns`, `order_by` and `by`.
    :param by: The columns that name groups, such as devices. Each group is tested on its own.
    :param show_values: Let the log, the XCom and the report quote cell values.
    :param batch_time: The start of the period that the batch covers, which is the one that has
        ended. docs/airflow.md has templates for it.
    :param ignore: Columns, kinds of finding or "column:kind" that must not reject. This and the
        next two need a baseline or a second table.
    :param warn: Such rules, for findings that are reported and fail nothing.
    :param tolerance: For each such rule, the change that only warns, as in `{"row_count": 0.3}`.
    :param holidays: A country's code such as "US", or dates. Around those days, a change in volume,
        timing, mix or ordinary level only warns.
    :param reference: The files of a second table, given as `source` is. The batch must then be like
        it and share nothing with it, as a test set should with its training set.
    :param previous: The files of the batch's previous version. Rows may only have been added.
    :param key: With `reference`, the columns whose rows belong together. With `previous`, those by
        which rows are matched.
    :param update_baseline: Note the outcome in that baseline, and add the batch if it passes. With
        `batch_time`, it takes the place of an earlier batch for that period.
    :param read_options: Settings for ambiguous files, such as `{"decimal": ","}`.
    :param on_rejection: "fail" the task, "skip" it and the tasks after it, or only "warn".
    :param report: A path or object-storage URL at which to write the HTML report.
    :param report_url: Where a browser finds that report, for the task's "IID report" link.
    :param history_report: True to write the page of the feed's history beside the baseline, under
        its name with ".html". Or a path or object-storage URL at which to write it.
    :param history_report_url: Where a browser finds that page, for the "Feed history" link.
    :param offending_rows: The path or object-storage URL of a .csv or .parquet file for the rows
        that the findings blame. It holds their cell values, and no rows if the batch passes.
    """

    template_fields: Sequence[str] = (
        "source",
        "sql",
        "parameters",
        "conn_id",
        *OPTION_NAMES,
        "update_baseline",
        "read_options",
        "on_rejection",
        "report",
        "report_url",
        "history_report",
        "history_report_url",
        "offending_rows",
    )
    template_ext: Sequence[str] = (".sql",)
    template_fields_renderers = {"sql": "sql"}  # noqa: RUF012 (Airflow declares it so)
    operator_extra_links = (ReportLink(), HistoryLink())
    ui_color = "#d5e8f5"

    def __init__(
        self,
        *,
        source: Location | Sequence[Location] | Callable[..., Any] | None = None,
        sql: str | None = None,
        parameters: Mapping[str, Any] | Sequence[Any] | None = None,
        conn_id: str | None = None,
        columns: str | Sequence[str] | None = None,
        order_by: str | Sequence[str] | None = None,
        alpha: float | str = Options.alpha,
        min_effect: float | str = Options.min_effect,
        method: str = Options.method,
        seed: int | str = Options.seed,
        baseline: Location | None = None,
        update_baseline: bool | str = False,
        read_options: Mapping[str, Any] | None = None,
        on_rejection: str = "fail",
        report: Location | None = None,
        report_url: str | None = None,
        by: str | Sequence[str] | None = None,
        show_values: bool | str = Options.show_values,
        batch_time: Time = None,
        ignore: Rules = None,
        warn: Rules = None,
        tolerance: Tolerances = None,
        holidays: Holidays = None,
        history_report: bool | Location | None = None,
        history_report_url: str | None = None,
        offending_rows: Location | None = None,
        reference: Location | Sequence[Location] | None = None,
        previous: Location | Sequence[Location] | None = None,
        key: str | Sequence[str] | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        # Kept out of the templated field, where Airflow would call it to render the field.
        self._function = source if callable(source) else None
        self.source = None if callable(source) else source
        self.sql = sql
        self.parameters = parameters
        self.conn_id = conn_id
        self.columns = columns
        self.order_by = order_by
        self.alpha = alpha
        self.min_effect = min_effect
        self.method = method
        self.seed = seed
        self.baseline = baseline
        self.by = by
        self.show_values = show_values
        self.batch_time = batch_time
        self.ignore = ignore
        self.warn = warn
        self.tolerance = tolerance
        self.holidays = holidays
        self.reference = reference
        self.previous = previous
        self.key = key
        self.update_baseline = update_baseline
        self.read_options = read_options
        self.on_rejection = on_rejection
        self.report = report
        self.report_url = report_url
        self.history_report = history_report
        self.history_report_url = history_report_url
        self.offending_rows = offending_rows
        self._checked: LineageFacts | None = None

    def execute(self, context: Context) -> dict[str, Any]:
        # Imported here, so that parsing a DAG file does not load pandas.
        from odsup_ge.checking.baseline import with_baseline_opened
        from odsup_ge.checking.past.overview import Overview
        from odsup_ge.report.steps import for_airflow
        from odsup_ge.report.text import error_line, naming, verdict_lines

        self._warn_if_failure_is_hidden()
        self._checked = None
        try:
            require_reaction(self.on_rejection)
            options = rendered_options({name: getattr(self, name) for name in OPTION_NAMES})
            baseline = self._baseline_path()
            options = with_baseline_opened(replace(options, baseline=baseline))
            require_one_source(self.source, self._function, self.sql)
            sources = [] if self.source is None else source_entries(self.source, self.conn_id)
            options, others = self._with_other_table(options)
            report, rows = self._targets([*sources, *others, *filter(None, [baseline])])
            self._checked = LineageFacts(sources)
            batch = self._load(options, context)
            inputs = [*sources, *batch.files, *filter(None, [report, rows])]
            history = history_target(self.history_report, baseline, self._storage_conn_id, inputs)
            self._targets(batch.files)  # a link can give a match another name
            learns = rendered_flag(self.update_baseline, "update_baseline")
            run_id = str(context.get("run_id", "")) if learns else None
            verdict, addition = batch.checked(options, run_id)
        except (ConfigurationError, DataError) as error:
            self._push(context, error_summary(error))
            raise AirflowFailException(error_line(str(error)) + naming(self._feed)) from error
        except Exception as error:  # Such as a ReadError, which another try may cure.
            self._push(context, error_summary(error))
            raise

        recorded_as = addition.record.name if addition else None
        verdict = for_airflow(replace(verdict, feed=self._feed), recorded_as)
        self._checked = LineageFacts(sources, verdict)
        explanation = "\n".join(verdict_lines(verdict))
        log = self.log.info if verdict.passed and not verdict.warned else self.log.warning
        log("Checked %s\n%s", batch.description, explanation)
        summary = verdict_summary(verdict)
        stops = not verdict.passed and self.on_rejection != "warn"
        past = options.baseline
        if addition and not verdict.passed:
            try:
                past = self._record(baseline, verdict, addition, options)
            except OdsupError as error:
                self.log.warning("Could not note the rejection in the baseline. %s", error)
        try:
            if report is not None:
                self._publish_report(report, verdict, batch, context)
            if rows is not None:
                self.log.info("%s", publish_rows(verdict, batch.with_all_columns(), rows))
            if addition and verdict.passed:
                past = self._record(baseline, verdict, addition, options)
        except Exception:
            if not stops:
                self._push(context, summary)
                raise
            self.log.exception("Could not write the report or the rows. The rejection stands.")
        if history is not None:
            publish_history(self, partial(Overview.of_baseline, past, options), history, context)
        if not stops:
            return summary
        self._push(context, summary)
        # A skipped task, unlike one that succeeds and skips the rest, sends no asset events.
        stop = AirflowSkipException if self.on_rejection == "skip" else AirflowFailException
        raise stop(explanation)

    def get_openlineage_facets_on_complete(self, task_instance: object) -> Any:
        """OpenLineage's provider calls this, if it is installed, on a failure too."""
        return self._checked and lineage_of(self, self._checked)

    def _with_other_table(self, options: Options) -> tuple[Options, list[Any]]:
        """The options with the second table's files, and their paths. It is read with the same
        settings as the batch."""
        from odsup_ge.airflow._sources import valid_read_options
        from odsup_ge.readers.other_table import Files
        from odsup_ge.report.outcomes import describe

        if not (option := options.compared_with):
            return options, []
        entries = source_entries(getattr(options, option), self._storage_conn_id, option)
        paths = [file for entry in entries for file in matching_paths(entry)]
        reading = valid_read_options(self.read_options or {})
        files: Any = Files(paths, describe([*map(str, entries)]), reading)
        return replace(options, **{option: files}), [*entries, *paths]

    def _load(self, options: Options, context: Context) -> LoadedBatch:
        from odsup_ge.airflow._sources import from_files, from_function, from_query

        if self._function is not None:
            return from_function(self._function, context)
        if self.sql is not None:
            return from_query(self.sql, self.conn_id, self.parameters, options)
        return from_files(self.source, self.conn_id, self.read_options, options)

    @property
    def _feed(self) -> str:
        """What an alert calls it."""
        return feed_name(self.baseline) or f"{self.dag_id}.{self.task_id}"

    @property
    def _storage_conn_id(self) -> str | None:
        return self.conn_id if self.sql is None else None

    def _as_path(self, location: object, argument: str) -> Any:
        return as_path(location, self._storage_conn_id, argument)

    def _baseline_path(self) -> Any:
        if rendered_flag(self.update_baseline, "update_baseline") and self.baseline is None:
            raise ConfigurationError("update_baseline needs baseline, the file to add to.")
        return None if self.baseline is None else self._as_path(self.baseline, "baseline")

    def _record(
        self, path: Any, verdict: Verdict, addition: Addition, options: Options
    ) -> Baseline:
        from odsup_ge.checking.baseline_file import record_check
        from odsup_ge.report.text import learning_lines

        learned = record_check(path, verdict, addition, options)
        if verdict.passed:
            self.log.info("%s", "\n".join(learning_lines(learned)))
        return learned.baseline

    def _targets(self, inputs: Sequence[Any]) -> list[Any]:
        """The locations of the report and of the offending rows."""
        targets: list[Any] = []
        rows = self.offending_rows if is_wanted(self.offending_rows) else None
        for argument, given in [("report", self.report), ("offending_rows", rows)]:
            target = None if given is None else self._as_path(given, argument)
            if target is not None:
                refuse_to_overwrite(target, [*inputs, *filter(None, targets)], argument)
            targets.append(target)
        return targets

    def _publish_report(
        self, report: Any, verdict: Verdict, batch: LoadedBatch, context: Context
    ) -> None:
        from odsup_ge.report.html import html_report

        page = html_report(verdict, source=batch.description)
        url = ReportLink.publish(page, report, self.report_url, context)
        self.log.info("The report is at %s", url)

    def _push(self, context: Context, summary: dict[str, Any]) -> None:
        """Store what `execute` would have returned, had it not raised."""
        if self.do_xcom_push and "ti" in context:  # Unit tests call `execute({})`.
            context["ti"].xcom_push(key="return_value", value=summary)

    def _warn_if_failure_is_hidden(self) -> None:
        # The DAG's own task, since the copy that runs a mapped task may lack its relatives.
        task = self.dag.task_dict.get(self.task_id) if self.has_dag() else None
        if task is not None and not failure_reaches_run(task):
            self.log.warning(
                "This DAG run can succeed even if %r fails, because the last tasks after it run "
                "regardless. Call odsup_ge.airflow.fail_run_with_checks(dag) to prevent that.",
                self.task_id,
            )
