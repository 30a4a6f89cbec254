"""The Airflow task that learns a baseline."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from odsup_ge._options import Ignore, Options, Time
from odsup_ge.airflow._compat import AirflowFailException, BaseOperator
from odsup_ge.airflow._locations import as_path, find_files, source_entries
from odsup_ge.airflow._report import (
    HistoryLink,
    history_target,
    publish_history,
    refuse_to_overwrite,
)
from odsup_ge.airflow._settings import (
    rendered_flag,
    rendered_items,
    rendered_options,
    require_one_source,
)
from odsup_ge.airflow._xcom import learning_summary
from odsup_ge.errors import ConfigurationError, DataError

if TYPE_CHECKING:
    from airflow.sdk import Context

    from odsup_ge.airflow._operator import Location
    from odsup_ge.checking.baseline_file import FileLearner, Learned
    from odsup_ge.checking.past.overview import Overview

_OPTIONS = ("columns", "order_by", "by", "seed", "show_values", "batch_time", "ignore", "alpha")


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
        *("batch_time", "forget", "show_values", "ignore"),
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
        ignore: Ignore = None,
        backtest: bool | str = False,
        alpha: float | str = Options.alpha,
        history_report: bool | Location | None = None,
        history_report_url: str | None = None,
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
        self.show_values = show_values
        self.backtest = backtest
        self.alpha = alpha
        self.history_report = history_report
        self.history_report_url = history_report_url

    def execute(self, context: Context) -> dict[str, Any]:
        from odsup_ge.checking.past.overview import Overview
        from odsup_ge.report.past.text import overview_lines
        from odsup_ge.report.text import error_line, learning_lines

        try:
            forget, sources = rendered_items(self.forget), (self.source, self._function, self.sql)
            if not (only_forgets := forget and not any(sources)):
                require_one_source(*sources)
            options = rendered_options({name: getattr(self, name) for name in _OPTIONS})
            learner = self._learner(options, forget)
            inputs = source_entries(self.source, self.conn_id) if self.source else []
            conn_id = self._storage_conn_id
            history = history_target(self.history_report, learner.path, conn_id, inputs)
            learned, replayed = (
                (learner.learn(None), None) if only_forgets else self._learn(learner, context)
            )
        except (ConfigurationError, DataError) as error:  # which no retry would cure
            raise AirflowFailException(error_line(str(error), "LEARN")) from error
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

    def _learner(self, options: Options, forget: list[Any]) -> FileLearner:
        from odsup_ge.checking.baseline_file import FileLearner

        learner = FileLearner.of(
            as_path(self.baseline, self._storage_conn_id, "baseline"),
            options,
            update=rendered_flag(self.update, "update"),
            accept=rendered_flag(self.accept, "accept"),
            forget=forget,
            sets_ignore=self.ignore is not None,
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
