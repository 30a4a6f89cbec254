"""psycopg 2 and 3 behind one interface, on a cursor that leaves the user's connection as it is."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any, Protocol

from odsup_ge.readers.sql.postgres.times import ARRAY_OF, read_time

Write = Callable[[Any], object]


class Driver(Protocol):
    cursor: Any  # gives tuples, and binds parameters itself, since `COPY` takes none

    @property
    def codec(self) -> str: ...

    @property
    def can_copy(self) -> bool: ...

    def bound(self, query: str, parameters: Any) -> str: ...

    def parser(self, oid: int) -> Callable[[bytes], Any]:
        """The function by which the cursor reads a value of that type."""

    def copy(self, statement: str, write: Write) -> None:
        """Calls `write` once for each row."""


def driver_of(connection: Any) -> Driver | None:
    """The driver, if the connection is psycopg's. A module that is not loaded has made none."""
    if (module := sys.modules.get("psycopg")) and isinstance(connection, module.Connection):
        return _Psycopg3(connection)
    module = sys.modules.get("psycopg2.extensions")
    return _Psycopg2(connection) if module and isinstance(connection, module.connection) else None


class _Psycopg2:
    def __init__(self, connection: Any) -> None:
        from psycopg2 import extensions

        def read(oid: int, text: str | None, cursor: Any) -> Any:
            usual = extensions.string_types[oid]
            return text and read_time(oid, text, lambda nearest: usual(nearest, cursor))

        self._extensions = extensions
        self.cursor = connection.cursor(cursor_factory=extensions.cursor)
        for oid, array_oid in ARRAY_OF.items():
            one = extensions.new_type((oid,), "TIME", partial(read, oid))
            for caster in (one, extensions.new_array_type((array_oid,), "TIMES", one)):
                extensions.register_type(caster, self.cursor)

    @property
    def codec(self) -> str:
        return str(self._extensions.encodings[self.cursor.connection.encoding])

    @property
    def can_copy(self) -> bool:
        return self._extensions.get_wait_callback() is None  # which gevent and eventlet set

    def bound(self, query: str, parameters: Any) -> str:
        return str(self.cursor.mogrify(query, parameters), self.codec)

    def parser(self, oid: int) -> Callable[[bytes], Any]:
        return partial(self.cursor.cast, oid)

    def copy(self, statement: str, write: Write) -> None:
        file = SimpleNamespace(write=write)
        self.cursor.connection.cursor().copy_expert(statement, file)


class _Psycopg3:
    def __init__(self, connection: Any) -> None:
        from psycopg import ClientCursor, adapt, postgres, pq, rows

        class TimeLoader(adapt.Loader):
            def __init__(self, oid: int, context: Any = None) -> None:
                super().__init__(oid, context)
                usual = connection.adapters.get_loader(oid, pq.Format.TEXT)(oid, context)
                self._read = partial(read_time, oid, parse=lambda text: usual.load(text.encode()))

            def load(self, data: Any) -> Any:
                return self._read(str(data, "ascii"))

        class FloatDumper(adapt.Dumper):
            """A bare 0.5 would be a `numeric`, and not the float that the server binds."""

            oid = postgres.types["float8"].oid

            def dump(self, obj: float) -> bytes:
                return float.__repr__(obj).encode()

        self.cursor: Any = ClientCursor(connection, row_factory=rows.tuple_row)
        self.cursor.adapters.register_dumper(float, FloatDumper)
        for oid in ARRAY_OF:
            self.cursor.adapters.register_loader(oid, TimeLoader)

    @property
    def codec(self) -> str:
        return str(self.cursor.connection.info.encoding)

    @property
    def can_copy(self) -> bool:
        return self.codec != "ascii"  # text of no known encoding is read as bytes

    def bound(self, query: str, parameters: Any) -> str:
        return str(self.cursor.mogrify(query, parameters))

    def parser(self, oid: int) -> Callable[[bytes], Any]:
        from psycopg import adapt, pq

        return adapt.Transformer(self.cursor).get_loader(oid, pq.Format.TEXT).load

    def copy(self, statement: str, write: Write) -> None:
        with self.cursor.connection.cursor() as cursor, cursor.copy(statement) as copy:
            while row := copy.read():
                write(row)
