"""The Airflow task that learns a baseline."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from odsup_ge._options import RULE_OPTIONS, Holidays, Options, Rules, Time, Tolerances
from odsup_ge.airflow._compat import AirflowFailException, BaseOperator
from odsup_ge.airflow._locations import as_path, find_files, source_entries
from odsup_ge.airflow._report import (
    HistoryLink,
    history_target,
    publish_history,
    refuse_to_overwrite,
)
from odsup_ge.airflow._settings import (
    is_unset,
    rendered_flag,
    rendered_items,
    rendered_options,
    require_one_source,
)
from odsup_ge.airflow._xcom import learning_summary
from odsup_ge.errors import ConfigurationError, DataError
from odsup_ge.report.phrases import feed_name

if TYPE_CHECKING:
    from airflow.sdk import Context

    from odsup_ge.airflow._operator import Location
    from odsup_ge.checking.baseline_file import FileLearner, Learned
    from odsup_ge.checking.past.overview import Overview

_OPTIONS = ("columns", "order_by", "by", "seed", "show_values", "batch_time", "alpha")


class IidLearnOperator(BaseOperator):
    """Learn a baseline from trusted past batches, for `IidCheckOperator`.

    Every argument is templated. It returns how many batches the baseline holds, and the odd ones.

    :param baseline: The path or object-storage URL to write.
    :param source: Paths, URLs or globs, with one batch in each file or folder. Or a
        function that returns or yields DataFrames; it may take context values by name.
    :param sql: A query, or the name of a `.sql` file, in place of `source`.
    :param parameters: Values to bind to the query's placeholders.
    :param conn_id: The connection of the database, or of the object storage.
    :param every: Join all the rows and cut them into batches: by a period such as "1D" of the
        first `order_by` column, or by a number of rows. Without it, a query is one batch.
    :param columns: The columns to learn. The default is all of them.
    :param order_by: The columns that order the rows. Required with `sql`.
    :param by: The columns that name groups, such as devices.
    :param update: Add to the baseline instead of replacing it. A file that is replaced is kept
        beside the new one.
    :param accept: Add the batches, and expect what is new in them from now on.
    :param batch_time: The start of the period of the one batch that is given. It takes the place
        of an earlier batch for that period.
    :param forget: The names or times of batches to remove. Then no source is needed.
    :param window: How many of the latest batches it keeps. By default 100, or six weeks of them.
    :param show_values: Store the text of common labels and of groups, and not only their hashes.
    :param ignore: Columns, kinds of finding or "column:kind" that every check is to ignore.
    :param warn: Such rules, of which every check is only to warn.
    :param tolerance: For each such rule, the change that only warns, as in `{"row_count": 0.3}`.
    :param holidays: A country's code such as "US", or dates. With `update`, each of these four
        replaces what the baseline had, and needs no source.
    :param approve: The time of a batch that the gate has rejected and recorded. Its rows then pass.
        It needs no source, and `forget` undoes it.
    :param note: Why that batch is approved. The history keeps it.
    :param lasting: Also expect what is new in the approved batch from now on.
    :param seed: Seeds the order of tied rows.
    :param read_options: Settings for ambiguous files, such as `{"decimal": ","}`.
    :param backtest: Learn a new baseline by replaying the batches through the gate, and log how
        often it would have fired. Batches that it rejects are left out.
    :param alpha: The gate's false-alarm rate, for the backtest and for the history page.
    :param history_report: True to write the page of the feed's history beside the baseline, under
        its name with ".html". Or a path or object-storage URL at which to write it.
    :param history_report_url: Where a browser finds that page, for the "Feed history" link.
    """

    template_fields: Sequence[str] = (
        *("baseline", "source", "sql", "parameters", "conn_id", "every", "columns", "order_by"),
        *("update", "accept", "window", "seed", "read_options", "by"),
        *("batch_time", "forget", "show_values", *RULE_OPTIONS, "approve", "note", "lasting"),
        *("backtest", "alpha", "history_report", "history_report_url"),
    )
    template_ext: Sequence[str] = (".sql",)
    template_fields_renderers = {"sql": "sql"}  # noqa: RUF012 (Airflow declares it so)
    operator_extra_links = (HistoryLink(),)
    ui_color = "#d5e8f5"

    def __init__(
        self,
        *,
        baseline: Location,
        source: Location | Sequence[Location] | Callable[..., Any] | None = None,
        sql: str | None = None,
        parameters: Mapping[str, Any] | Sequence[Any] | None = None,
        conn_id: str | None = None,
        every: str | int | None = None,
        columns: str | Sequence[str] | None = None,
        order_by: str | Sequence[str] | None = None,
        by: str | Sequence[str] | None = None,
        update: bool | str = False,
        accept: bool | str = False,
        window: int | str | None = None,
        seed: int | str = Options.seed,
        read_options: Mapping[str, Any] | None = None,
        batch_time: Time = None,
        forget: Time | Sequence[Time] = None,
        show_values: bool | str = Options.show_values,
        ignore: Rules = None,
        warn: Rules = None,
        tolerance: Tolerances = None,
        holidays: Holidays = None,
        backtest: bool | str = False,
        alpha: float | str = Options.alpha,
        history_report: bool | Location | None = None,
        history_report_url: str | None = None,
        approve: Time = None,
        note: str | None = None,
        lasting: bool | str = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.baseline = baseline
        self.every = every
        self.update = update
        self.accept = accept
        self.window = window
        self._function = source if callable(source) else None  # as in `IidCheckOperator`
        self.source = None if callable(source) else source
        self.sql = sql
        self.parameters = parameters
        self.conn_id = conn_id
        self.read_options = read_options
        self.columns = columns
        self.order_by = order_by
        self.by = by
        self.seed = seed
        self.batch_time = batch_time
        self.forget = forget
        self.ignore = ignore
        self.warn = warn
        self.tolerance = tolerance
        self.holidays = holidays
        self.show_values = show_values
        self.approve = approve
        self.note = note
        self.lasting = lasting
        self.backtest = backtest
        self.alpha = alpha
        self.history_report = history_report
        self.history_report_url = history_report_url

    def execute(self, context: Context) -> dict[str, Any]:
        from odsup_ge.checking.past.overview import Overview
        from odsup_ge.report.past.text import overview_lines
        from odsup_ge.report.text import error_line, learning_lines, naming

        try:
            options = rendered_options({n: getattr(self, n) for n in (*_OPTIONS, *RULE_OPTIONS)})
            conn_id = self._storage_conn_id
            path = as_path(self.baseline, conn_id, "baseline")
            inputs = source_entries(self.source, self.conn_id) if self.source else []
            history = history_target(self.history_report, path, conn_id, inputs)
            learned, replayed = self._changed(path, options, context)
        except (ConfigurationError, DataError) as error:  # which no retry would cure
            raise AirflowFailException(
                error_line(str(error), "LEARN") + naming(feed_name(self.baseline))
            ) from error
        log = self.log.warning if learned.warnings or learned.old_copy else self.log.info
        lines = overview_lines(replayed) if replayed else []
        log("%s", "\n".join([*lines, *learning_lines(learned, "update=True")]))
        if history is not None:
            publish_history(
                self,
                lambda: replayed or Overview.of_baseline(learned.baseline, options),
                history,
                context,
            )
        return learning_summary(learned, replayed)

    @property
    def _storage_conn_id(self) -> str | None:
        return self.conn_id if self.sql is None else None

    @property
    def _given_rules(self) -> list[str]:
        return [name for name in RULE_OPTIONS if getattr(self, name) is not None]

    def _changed(
        self, path: Any, options: Options, context: Context
    ) -> tuple[Learned, Overview | None]:
        from odsup_ge.checking.baseline_file import approve_in_file

        forget, sources = rendered_items(self.forget), (self.source, self._function, self.sql)
        approve, lasting = rendered_items(self.approve), rendered_flag(self.lasting, "lasting")
        note = None if is_unset(self.note) else str(self.note)
        if approve or lasting:
            if len(approve) != 1 or forget or any(sources):
                raise ConfigurationError(
                    "approve takes the time of one batch, and goes with no source and no forget. "
                    "lasting needs approve."
                )
            time = str(approve[0]) if isinstance(approve[0], int) else approve[0]  # as 20250304
            return approve_in_file(path, time, note, lasting), None
        sets_rules = self._given_rules and rendered_flag(self.update, "update")
        if (forget or sets_rules) and not any(sources):
            return self._learner(path, options, forget).learn(None), None
        require_one_source(*sources)
        return self._learn(self._learner(path, options, forget), context)

    def _learner(self, path: Any, options: Options, forget: list[Any]) -> FileLearner:
        from odsup_ge.checking.baseline_file import FileLearner

        learner = FileLearner.of(
            path,
            options,
            update=rendered_flag(self.update, "update"),
            accept=rendered_flag(self.accept, "accept"),
            forget=forget,
            sets=self._given_rules,
            window=int(str(self.window)) if str(self.window).isdecimal() else self.window,
        )
        if rendered_flag(self.backtest, "backtest") and learner.start is None:
            raise ConfigurationError(
                "backtest makes a new baseline, so it does not go with update, accept or forget."
            )
        return learner

    def _learn(self, learner: FileLearner, context: Context) -> tuple[Learned, Overview | None]:
        from odsup_ge.airflow._queries import run_query
        from odsup_ge.airflow._sources import call, valid_read_options
        from odsup_ge.checking.baseline_file import write_anew
        from odsup_ge.checking.past.overview import Overview
        from odsup_ge.checking.past.replay import Replay
        from odsup_ge.readers.batches import batches_of, is_table
        from odsup_ge.readers.cutting import NamedBatch
        from odsup_ge.readers.sql import open_rows, read_chunks

        reading = valid_read_options(self.read_options or {})

        def learn(given: Any) -> tuple[Learned, Overview | None]:
            if is_table(given) and self.every is None:
                given = [NamedBatch(str(context.get("run_id", "")), given)]
            if learner.start is None or not rendered_flag(self.backtest, "backtest"):
                return learner.learn(given, self.every, reading), None
            batches = batches_of(given, self.every, learner.options, reading)
            replay = Replay.of(batches, learner.start, learner.options, None)
            learned = write_anew(learner.path, replay.update)
            return learned, Overview.of_replay(replay, learned.source)

        if self._function is not None:
            return learn(call(self._function, context))
        if self.sql is None:
            files = find_files(self.source, self.conn_id)
            refuse_to_overwrite(
                learner.path, [*source_entries(self.source, self.conn_id), *files], "baseline"
            )
            return learn(files)
        read = open_rows if self.every is None else read_chunks
        return run_query(
            self.sql,
            self.conn_id,
            self.parameters,
            learner.options,
            lambda names, fetchmany: learn(read(names, fetchmany)),
        )
