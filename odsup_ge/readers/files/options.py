"""Settings for files that cannot speak for themselves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from odsup_ge.errors import ConfigurationError

FORMATS = ("csv", "parquet", "feather", "jsonl", "xlsx", "npy")
SPELLING_OPTIONS = ("null_values", "not_null")
COUNT_OPTIONS, FLAG_OPTIONS = ("skip_rows", "skip_footer"), ("header", "keep_blank_rows")
_CHOICES = {"format": FORMATS, "decimal": (".", ","), "date_order": ("dmy", "mdy", "ymd")}
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def setting(field: str) -> str:
    """An option's name for a message, which users of the command and of the operator both read."""
    return f"--{field.replace('_', '-')} (read option {field})"


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is a flag of `odsup check`. What is left at None is worked out from the file."""

    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    null_values: Sequence[str] = ()
    header: bool | None = None
    skip_rows: int | None = None
    skip_footer: int | None = None
    keep_blank_rows: bool = False
    sheet: str | None = None
    not_null: Sequence[str] = ()

    def __post_init__(self) -> None:
        for field, choices in _CHOICES.items():
            allowed = getattr(self, field) in (None, *choices)
            self._require(allowed, field, f"one of {', '.join(map(repr, choices))}")
        for field in COUNT_OPTIONS:
            count = getattr(self, field)
            is_count = count is None or (type(count) is int and count >= 0)
            self._require(is_count, field, "a whole number, 0 or more")
        for field in FLAG_OPTIONS:
            self._require(isinstance(getattr(self, field), bool | None), field, "True or False")
        for field in ("encoding", "delimiter", "sheet"):
            self._require(isinstance(getattr(self, field), str | None), field, "text")

        if self.encoding is not None:
            self._require(_is_encoding(self.encoding), "encoding", "an encoding, such as cp1252")
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(self.delimiter, self.delimiter)
            is_usable = len(delimiter) == 1 and delimiter not in '"\r\n\0'
            self._require(is_usable, "delimiter", "one character, 'tab' or 'space'")
            object.__setattr__(self, "delimiter", delimiter)
        for field in SPELLING_OPTIONS:
            words = [given] if isinstance(given := getattr(self, field), str) else given
            is_list = isinstance(words, Sequence) and all(isinstance(word, str) for word in words)
            self._require(is_list, field, "a list of strings")
            object.__setattr__(self, field, tuple(word.strip() for word in words))

    def _require(self, holds: bool, field: str, expected: str) -> None:
        if not holds:
            raise ConfigurationError(
                f"{setting(field)} must be {expected}; got {getattr(self, field)!r}."
            )


def _is_encoding(name: str) -> bool:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        return False
    return True
