"""The statements of a task's SQL, and which of them gives the batch."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

_QUERIES = {"SELECT", "WITH", "TABLE", "VALUES", "FROM"}
_WRITES = {"INSERT", "UPDATE", "DELETE", "MERGE"}
# Some warehouses answer these with a row, such as "Statement executed successfully".
_COMMANDS = _WRITES | {
    *("SET", "UNSET", "RESET", "USE", "DECLARE", "PREPARE", "DEALLOCATE", "GRANT", "REVOKE"),
    *("CREATE", "ALTER", "DROP", "TRUNCATE", "ANALYZE", "REFRESH", "CACHE", "UNCACHE", "COPY"),
    *("BEGIN", "START", "COMMIT", "END", "ROLLBACK"),
}


@dataclass(frozen=True)
class Statement:
    text: str  # without its last semicolon and what follows it
    words: list[str]  # in capitals, with the semicolons within it
    parameters: Any = None

    @property
    def is_query(self) -> bool:
        """SELECT ... INTO returns no rows."""
        return "RETURNING" in self.words or (self.words[0] in _QUERIES and "INTO" not in self.words)

    @property
    def only_reads(self) -> bool:
        """Whether it only reads, and so can be a cursor. After SELECT, an UPDATE only locks
        rows."""
        unfit = {"INTO", ";"} if self.words[0] == "SELECT" else {"INTO", ";", *_WRITES}
        return self.words[0] in _QUERIES and unfit.isdisjoint(self.words)

    @property
    def is_select(self) -> bool:
        return self.words[0] == "SELECT" and self.only_reads

    @property
    def is_block(self) -> bool:
        return ";" in self.words

    @property
    def declares_variable(self) -> bool:
        """Whether it declares a variable of Transact-SQL, which lasts for one request."""
        return any(word == "DECLARE" and name[0] == "@" for word, name in pairwise(self.words))


def statements_of(sql: str, parameters: Any) -> list[Statement]:
    """Parameters in a list are dealt out among the statements, in order."""
    import sqlparse  # every SQL hook depends on it

    found = [each for each in map(_statement, sqlparse.split(sql)) if each is not None]
    if len(found) == 1 or not parameters or isinstance(parameters, Mapping):
        return [replace(each, parameters=parameters or None) for each in found]
    dealt = []
    for each in found:
        count = sum(word in ("%S", "?") for word in each.words)
        dealt.append(replace(each, parameters=tuple(parameters[:count]) or None))
        parameters = parameters[count:]
    return dealt


def _statement(text: str) -> Statement | None:
    from sqlparse import lexer, tokens

    found, words, end = list(lexer.tokenize(text)), [], None
    for place, (kind, word) in enumerate(found):
        if word == ";":
            end = place if end is None else end
        elif kind not in tokens.Comment and kind not in tokens.Whitespace:
            words += [";"] * (end is not None)
            words += [] if kind in tokens.Punctuation else word.upper().split()[:1]
            end = None
    # Only a semicolon ends it, as what the lexer takes for a comment may be code: `a # b`.
    text = "".join(word for _, word in found[:end]).rstrip().rstrip(";")
    return Statement(text, words) if words else None


def batch_candidates(statements: list[Statement]) -> list[Statement]:
    """The statements whose rows would be the batch: the queries, or else such as CALL."""
    return (
        [each for each in statements if each.is_query]
        or [each for each in statements if each.is_block or each.words[0] not in _COMMANDS]
        # Transact-SQL needs no semicolon between a command and a query.
        or [each for each in statements if {"SELECT", "EXEC", "EXECUTE"}.intersection(each.words)]
    )
