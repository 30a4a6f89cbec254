"""What programs and stored files may rely on. Entries are added at a release and never changed."""

import inspect
import json

from tests.support import REPOSITORY

# Written by `odsup check --json` at b613c8e, from the two CSV files there. Never regenerate them.
OUTPUTS = REPOSITORY / "tests" / "fixtures" / "b613c8e"

REQUIRED = inspect.Parameter.empty
FINDING_KEYS = {"kind", "columns", "pvalue", "effect", "row", "lag", "message"}
RESULT_FIELDS = {
    *("pvalue", "effect", "n_rows", "columns", "skipped_columns", "findings"),
    *("order_by", "tied_rows", "method", "seed", "warnings"),
}
XCOM_KEYS = {
    *("outcome", "passed", "alpha", "min_effect", "format_version"),
    *("n_columns", "n_skipped_columns", *RESULT_FIELDS),
}
XCOM_ERROR_KEYS = {"outcome", "passed", "error"}
READING_FLAGS = """
--format --encoding --delimiter --decimal --date-order --null-values --not-null --header --no-header
--skip-rows --skip-footer --keep-blank-rows --sheet --help -h --columns --order-by --by --seed
"""


def stored_output(name):
    return json.loads((OUTPUTS / f"{name}.json").read_text(encoding="utf-8"))


def assert_takes(function, positional=None, keyword_only=None):
    """Every call that fitted these parameters, given with their defaults, still fits."""
    positional, keyword_only = positional or {}, keyword_only or {}
    parameters = inspect.signature(function).parameters
    by_position = [name for name, p in parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    assert by_position[: len(positional)] == list(positional)
    released = positional | keyword_only
    assert set(released) <= set(parameters)
    for name, parameter in parameters.items():
        if released.get(name, REQUIRED) is not REQUIRED:
            assert parameter.default == released[name], f"the default of {name} changed"
        elif name not in released and parameter.kind is not parameter.VAR_KEYWORD:
            assert parameter.default is not REQUIRED, f"{name} is new, so it needs a default"


def assert_holds(now, then, path="result"):
    """Every key of a stored JSON value is still there, with a value of the same type."""
    if then is None or now is None:
        return
    assert type(now) is type(then), path
    if isinstance(then, dict):
        assert set(then) <= set(now), path
        for key in then:
            assert_holds(now[key], then[key], f"{path}.{key}")
    elif isinstance(then, list) and then:
        assert now, path
        assert_holds(now[0], then[0], f"{path}[0]")


def stored_numbers(stored, batch):
    """The known values of a batch in a baseline of any format, by column, field and metric."""
    if stored["format_version"] < 3:
        keys, table = (
            stored["measures"],
            {"values": batch["table"], "lows": batch.get("table_lows")},
        )
    else:
        keys, table = stored["metrics"], batch["table"]
    found = {}
    for name, subject in {**batch["columns"], None: table}.items():
        for field in ("values", "lows"):
            row = subject.get(field) or []
            cells = zip(keys, row.split(",") if isinstance(row, str) else row, strict=False)
            found |= {(name, field, key): float(x) for key, x in cells if x not in (None, "")}
    return found
