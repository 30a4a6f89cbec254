"""The Airflow task that learns a baseline."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from odsup_ge._options import Ignore, Options, Time
from odsup_ge.airflow._compat import AirflowFailException, BaseOperator
from odsup_ge.airflow._locations import as_path, find_files, source_entries
from odsup_ge.airflow._report import refuse_to_overwrite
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

_OPTIONS = ("columns", "order_by", "by", "seed", "show_values", "batch_time", "ignore")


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
    :param columns: The columns to learn. By default all.
    :param order_by: The columns that order the rows. Required with `sql`.
    :param by: The columns that name groups, such as devices.
    :param update: Add to the baseline instead of replacing it. A file that is replaced is kept
        beside the new one.
    :param accept: Add to it, and make what is new in these batches the normal.
    :param batch_time: The start of the period of the one batch that is given. It takes the place
        of an earlier batch for that period.
    :param forget: The names or times of batches to remove. Then no source is needed.
    :param window: How many of the latest batches it keeps. By default 100, or six weeks of them.
    :param show_values: Store the text of common labels and of groups, and not only their hashes.
    :param ignore: Columns, kinds of finding or "column:kind" that every check is to ignore.
    :param seed: Seeds the order of tied rows.
    :param read_options: Settings for ambiguous files, such as `{"decimal": ","}`.
    """

    template_fields: Sequence[str] = (
        *("baseline", "source", "sql", "parameters", "conn_id", "every", "columns", "order_by"),
        *("update", "accept", "window", "seed", "read_options", "by"),
        *("batch_time", "forget", "show_values", "ignore"),
    )
    template_ext: Sequence[str] = (".sql",)
    template_fields_renderers = {"sql": "sql"}  # noqa: RUF012 (Airflow declares it so)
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

    def execute(self, context: Context) -> dict[str, Any]:
        from odsup_ge.report.text import error_line, learning_lines

        try:
            forget, sources = (
                rendered_items(self.forget),
                (self.source, self._function, self.sql),
            )
            if forget and not any(sources):
                learned = self._learner(forget).learn(None)
            else:
                require_one_source(*sources)
                learned = self._learn(self._learner(forget), context)
        except (ConfigurationError, DataError) as error:  # which no retry would cure
            raise AirflowFailException(error_line(str(error), "LEARN")) from error
        log = self.log.warning if learned.warnings or learned.old_copy else self.log.info
        log("%s", "\n".join(learning_lines(learned, "update=True")))
        return learning_summary(learned)

    def _learner(self, forget: list[Any]) -> FileLearner:
        from odsup_ge.checking.baseline_file import FileLearner

        return FileLearner.of(
            as_path(self.baseline, self.conn_id if self.sql is None else None, "baseline"),
            rendered_options({n: getattr(self, n) for n in _OPTIONS}),
            update=rendered_flag(self.update, "update"),
            accept=rendered_flag(self.accept, "accept"),
            forget=forget,
            sets_ignore=self.ignore is not None,
            window=int(str(self.window)) if str(self.window).isdecimal() else self.window,
        )

    def _learn(self, learner: FileLearner, context: Context) -> Learned:
        from odsup_ge.airflow._queries import run_query
        from odsup_ge.airflow._sources import call, valid_read_options
        from odsup_ge.readers.batches import is_table
        from odsup_ge.readers.cutting import NamedBatch
        from odsup_ge.readers.sql import read_chunks, read_rows

        reading = valid_read_options(self.read_options or {})

        def learn(given: Any) -> Learned:
            if is_table(given) and self.every is None:
                given = [NamedBatch(str(context.get("run_id", "")), given)]
            return learner.learn(given, self.every, reading)

        if self._function is not None:
            return learn(call(self._function, context))
        if self.sql is None:
            files = find_files(self.source, self.conn_id)
            refuse_to_overwrite(
                learner.path, [*source_entries(self.source, self.conn_id), *files], "baseline"
            )
            return learn(files)
        read = read_rows if self.every is None else read_chunks
        return run_query(
            self.sql,
            self.conn_id,
            self.parameters,
            learner.options,
            lambda names, fetchmany: learn(read(names, fetchmany)),
        )
