"""The fields of nested records as columns of their own, named like `user.age`."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

from odsup_ge._options import Options

MOST_KEYS = 500  # a map with more is one column, since its keys are data


def field_name(record: Hashable, field: Hashable) -> str:
    return f"{record}.{field}"


def fields_of(name: Hashable, available: Iterable[Hashable]) -> list[Hashable]:
    return [other for other in available if str(other).startswith(field_name(name, ""))]


def is_within(name: Hashable, named: Iterable[Hashable]) -> bool:
    """Whether a column is one of those named, a field of one, or the record that holds one."""
    own = field_name(name, "")
    others = (field_name(other, "") for other in named)
    return any(own.startswith(other) or other.startswith(own) for other in others)


def with_fields(options: Options, available: Sequence[Hashable]) -> Options:
    """The options with each record that they name replaced by its fields, in their order."""
    present = set(available)

    def fields(name: Hashable) -> list[Hashable]:
        return [name] if name in present else fields_of(name, available) or [name]

    expanded = {
        option: tuple(dict.fromkeys(field for name in names for field in fields(name)))
        for option, names in options.named_columns().items()
    }
    return replace(options, **expanded)  # type: ignore[arg-type]
