"""PostgreSQL gives the same rows by COPY and from a cursor, on both drivers, and runs once."""

import importlib
import socket
import threading
import uuid
from contextlib import closing, contextmanager, suppress
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from socketserver import BaseRequestHandler, ThreadingTCPServer
from types import SimpleNamespace
from urllib.parse import urlsplit

import pandas as pd
import pytest

from odsup_ge import iid_test
from odsup_ge.airflow._execution import execute
from odsup_ge.errors import DataError
from odsup_ge.readers.sql import open_rows
from odsup_ge.readers.sql.postgres import copying

INF = float("inf")
FIRST, LAST = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)
NOON, KEY = datetime(2024, 3, 1, 12, 0, 0, 1), str(uuid.UUID(int=255))
TEXTS = ["\ufeffmark", "", " ", 'a "b", c', "a\nb", "\r", "\r\n", "\\.", "\\N", "NULL", "é☃", "%s"]
# For each type, values as they are written, and as they must be read.
COLUMNS = {
    "bool": {"t": True, "f": False},
    "int2": {"-32768": -32768},
    "int4": {"2147483647": 2**31 - 1},
    "int8": {"-9223372036854775808": -(2**63), "9223372036854775807": 2**63 - 1},
    "float4": {"0.1": 0.1, "NaN": None, "-Infinity": -INF},
    "float8": {repr(x): x for x in (0.1 + 0.2, 5e-324, 1.7976931348623157e308, INF)},
    "float": {"NaN": None},
    "numeric": {x: Decimal(x) for x in ("-0.05", "100", "1.500", "9" * 30 + ".01234567")},
    "numeric(90, 20)": {x: Decimal(x) for x in ("1.5", "7" * 40 + ".1", "8" * 70)},
    "decimal": {"NaN": None, "2.5": Decimal("2.5"), "Infinity": Decimal("Infinity")},
    "money": {"1234.5": "$1,234.50"},
    "text": {text: text for text in TEXTS},
    "varchar(3)": {"007": "007"},
    "char(3)": {"a": "a  "},
    "name": {"n": "n"},
    "uuid": {KEY: KEY},
    "bytea": {"\\x00ff22": b'\0\xff"', "": b""},
    "date": {
        "2024-02-01": date(2024, 2, 1),
        **dict.fromkeys(["infinity", "12345-01-01"], date.max),
        **dict.fromkeys(["-infinity", "0044-03-15 BC"], date.min),
    },
    "timestamp": {
        str(NOON): NOON,
        "0099-01-01": datetime(99, 1, 1),
        **dict.fromkeys(["infinity", "12345-01-01"], datetime.max),
        **dict.fromkeys(["-infinity", "0044-03-15 BC"], datetime.min),
    },
    "timestamptz": {
        f"{NOON}+00": NOON.replace(tzinfo=UTC),
        "1850-01-01 00:00+00": datetime(1850, 1, 1, tzinfo=UTC),  # its offset has seconds
        **{"infinity": LAST, "-infinity": FIRST, "0044-03-15 BC": FIRST},
    },
    "time": {"01:02:03.5": time(1, 2, 3, 500_000), "24:00": time.max},
    "timetz": {"01:02+00": time(1, 2, tzinfo=UTC)},
    "interval": {"1 mon -2 days 00:00:01": timedelta(28, 1), "-0.5 s": timedelta(seconds=-0.5)},
    "json": {'{"a": [1, "é\\n"]}': {"a": [1, "é\n"]}, "null": None},
    "jsonb": {'{"at": "2024-03-01T12:00:00+09:00"}': {"at": "2024-03-01T12:00:00+09:00"}},
    "float8[]": {"{1.5,NULL}": [1.5, None], "{}": [], "{{1},{2}}": [[1], [2]]},
    "text[]": {'{"a,b",""}': ["a,b", ""]},
    "date[]": {'{infinity,"0044-03-15 BC"}': [date.max, date.min]},
    "pg_temp.mood": {"sad": "sad"},
    "pg_temp.price": {"1.25": Decimal("1.25")},
    "point": {"(1,2)": "(1,2)"},
}
OWN_TYPES = "CREATE TYPE pg_temp.mood AS ENUM ('sad'); CREATE DOMAIN pg_temp.price AS numeric;"
BY_CURSOR = "SET statement_timeout = '1h';"
WAY = "split_part(current_query(), ' ', 1)"


@pytest.fixture(params=["psycopg2", "psycopg"])
def connect(request, postgres_url):
    module = importlib.import_module(request.param)
    return lambda **options: module.connect(postgres_url.replace("+psycopg2", ""), **options)


@pytest.fixture
def read(connect):
    def run(sql, parameters=None, consume=open_rows, **options):
        hook = SimpleNamespace(
            conn_type="postgres", log_sql=False, get_conn=lambda: connect(**options)
        )
        return execute(hook, sql, parameters, consume)

    return run


@pytest.fixture(params=["COPY", "FETCH"])
def way(request):
    """The statement by which the rows come, and what a script begins with to get it."""
    return SimpleNamespace(name=request.param, start=BY_CURSOR * (request.param == "FETCH"))


@pytest.fixture
def counter(read):
    """A sequence, which no rollback turns back."""
    name = f"counter_{uuid.uuid4().hex}"
    read(f"CREATE SEQUENCE {name}; SELECT 1")
    used = f"SELECT nextval('{name}') - 1"
    return SimpleNamespace(next=f"nextval('{name}')", n_calls=lambda: read(used).iloc[0, 0])


def cells(column):
    return [None if pd.isna(cell) is True else cell for cell in column.astype(object)]


def every_type():
    """A query of the columns, each with nulls after its values, and its parameters."""
    columns = [f'(%s::text[])[i]::{kind} AS "{kind}"' for kind in COLUMNS]
    query = f"SELECT {WAY} AS way, {', '.join(columns)} FROM generate_series(1, 14) AS i"
    return query, [list(values) for values in COLUMNS.values()]


@pytest.mark.parametrize(
    "settings",
    [
        "",
        "SET TIME ZONE 'Asia/Kolkata'; SET bytea_output = escape;",
        "SET DateStyle = 'German'; SET IntervalStyle = iso_8601;",
        "SET DateStyle = 'Postgres, DMY'; SET IntervalStyle = sql_standard;",
    ],
)
@pytest.mark.parametrize("block_bytes", [1, copying.BLOCK_BYTES])
def test_every_type_is_read_as_it_was_written(read, monkeypatch, settings, block_bytes):
    """In a block of its own, a value cannot hide behind another that Arrow refuses."""
    monkeypatch.setattr(copying, "BLOCK_BYTES", block_bytes)
    query, parameters = every_type()
    copied, fetched = (
        read(start + OWN_TYPES + settings + query, parameters) for start in ("", BY_CURSOR)
    )
    assert (set(copied.pop("way")), set(fetched.pop("way"))) == ({"COPY"}, {"FETCH"})
    pd.testing.assert_frame_equal(copied, fetched, check_exact=True)
    for kind, values in COLUMNS.items():
        assert cells(copied[kind]) == [*values.values(), *[None] * (14 - len(values))], kind


@pytest.mark.parametrize(("encoding", "text"), [("LATIN1", "é,ÿ"), ("SJIS", "表,日")])
def test_text_in_the_encoding_of_the_client(read, way, encoding, text):
    query = f"{way.start} SELECT {WAY}, %(text)s, ARRAY[right(%(text)s, 1)]"
    rows = read(query, {"text": text}, client_encoding=encoding)
    assert rows.iloc[0].tolist() == [way.name, text, [text[-1]]]


def test_the_settings_of_the_script_apply_and_outlast_the_query(read, way):
    rows = read(
        f"""{way.start} SET extra_float_digits = 0; SET DateStyle = 'SQL, DMY';
        CREATE TEMP TABLE staged AS SELECT 0.1::float8 + 0.2 AS x;
        SELECT {WAY}, x, '01/02/2024'::date FROM staged; -- a remark; and more
        DROP TABLE staged;
        DO $$ BEGIN ASSERT current_setting('DateStyle') = 'SQL, DMY'; END $$"""
    )
    assert rows.iloc[0].tolist() == [way.name, 0.3, date(2024, 2, 1)]


def test_parameters_stay_values(read, way):
    given = ["') TO STDOUT; --", "100%", "\\", -1, 0.1, None, NOON, Decimal("1.10"), [1, 2]]
    rows = read(f"{way.start} SELECT {WAY}, '5%%', {', '.join(['%s'] * len(given))}", given)
    read_back = cells(rows.iloc[0])
    assert float(read_back.pop(6)) == given.pop(4)  # psycopg2 writes a float as a numeric
    assert read_back == [way.name, "5%", *given]
    assert read(f"{way.start} SELECT '5%' -- no parameters").iloc[0, 0] == "5%"


def test_a_float_is_bound_as_the_driver_itself_would(read, connect):
    with closing(connect()) as connection, closing(connection.cursor()) as cursor:
        cursor.execute(query := "SELECT pg_typeof(%s)::text", [0.5])
        assert read(query, [0.5]).iloc[0, 0] == cursor.fetchone()[0]


def test_results_of_odd_shapes(read, way):
    assert read(f"{way.start} SELECT 1 AS a, 'b' AS b WHERE false").shape == (0, 2)
    assert list(read(f"{way.start} SELECT 1 AS a, 2 AS a").columns) == ["a", "a"]
    assert cells(read(f"{way.start} VALUES (NULL), (''), (NULL)")["column1"]) == [None, "", None]
    assert read(f"{way.start} SELECT 5 # 1 AS bits FOR UPDATE;")["bits"].item() == 4
    assert len(read(f"{way.start} (SELECT repeat('x', 5000000)) UNION ALL SELECT 'y'")) == 2


def test_a_long_result_is_streamed_and_gives_one_verdict(read, short_blocks):
    query = """SELECT timestamptz '2024-01-01' + i / 3 * interval '1 s' AS at, sin(i * i) AS x,
        CASE WHEN i > 900 THEN round(cos(i * i)::numeric * i, i / 1000) END AS late,
        CASE WHEN i % 50 = 0 THEN 'NaN' ELSE i * i % 97 / 4.0 END AS price,
        CASE WHEN i % 7 = 0 THEN 'infinity' ELSE date '2024-01-01' + i * i % 11 END AS valid_to
        FROM generate_series(1, 3000) AS i ORDER BY x"""
    copied, fetched = read(query), read(BY_CURSOR + query)
    result = iid_test(copied, order_by="at")
    assert result == iid_test(fetched, order_by="at") == iid_test(copied.whole(), order_by="at")
    assert "late" in [finding.columns[0] for finding in result.findings]


def test_an_interval_beyond_python_is_a_fault_of_the_data(read, way):
    with pytest.raises(DataError, match="extract"):
        read(f"{way.start} SELECT interval '170000000 years'")


def test_a_query_runs_once(read, way, counter):
    read(f"{way.start} SELECT {counter.next} FROM generate_series(1, 3)")
    assert counter.n_calls() == 3


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("SET statement_timeout = 200; SELECT {0}, pg_sleep(9)", "statement timeout"),
        ("SELECT 1 / ({0} * 0)", "division by zero"),
        ("CREATE TEMP TABLE t AS SELECT {0}; SELECT * FROM absent", "does not exist"),
        ("SELECT {0}; DROP TABLE absent", "does not exist"),
    ],
)
def test_a_script_that_fails_runs_once(read, counter, script, cause):
    with pytest.raises(Exception, match=cause):
        read(script.format(counter.next))
    assert counter.n_calls() == 1


@pytest.mark.parametrize(
    "query",
    [
        "WITH new AS (INSERT INTO t SELECT {} RETURNING *) SELECT *, 'infinity'::date FROM new",
        "WITH gone AS (DELETE FROM t) SELECT {}, 'infinity'::date",
        "INSERT INTO t SELECT {} RETURNING *, 'infinity'::date",
        "COMMIT; SELECT {}, 'infinity'::date; ROLLBACK",
    ],
)
def test_a_script_that_writes_or_commits_runs_once(read, counter, query):
    start = "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE; CREATE TEMP TABLE t (n int);"
    assert read(start + query.format(counter.next)).to_numpy().tolist() == [[1, date.max]]
    assert counter.n_calls() == 1


def test_a_reader_that_fails_stops_the_query(read, counter, monkeypatch):
    monkeypatch.setattr(copying, "BLOCK_BYTES", 1000)

    def fail(names, chunks):
        next(chunks)
        raise MemoryError

    threads = set(threading.enumerate())
    with pytest.raises(MemoryError):
        read(f"SELECT {counter.next}, generate_series(1, 10000000)", consume=fail)
    assert counter.n_calls() < 10_000_000
    assert set(threading.enumerate()) <= threads


@contextmanager
def refusing(url, words):
    """The port of a server that is PostgreSQL, except that it does not know these words."""

    def relay(source, target, unknown):
        with suppress(OSError):
            while data := source.recv(2**16):
                for word in unknown:
                    data = data.replace(word, b"X" * len(word))
                target.sendall(data)
            target.shutdown(socket.SHUT_RDWR)

    class Handler(BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", urlsplit(url).port)) as server:
                threading.Thread(target=relay, args=(server, self.request, []), daemon=True).start()
                relay(self.request, server, words)

    with ThreadingTCPServer(("127.0.0.1", 0), Handler) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield proxy.server_address[1]
        finally:
            proxy.shutdown()


@pytest.mark.parametrize(
    ("version", "unknown", "expected"),
    [
        (None, [b"COPY"], "FETCH"),
        ("PostgreSQL 8.0.2 on i686, compiled by GCC, Redshift 1.0", [b"SAVEPOINT"], "FETCH"),
        ("CockroachDB CCL v24.1.0", [b"FORWARD 0", b"SHOW"], "FETCH"),
        ("PostgreSQL 12.3, compiled by Visual C++, 64-bit, QuestDB", [b"DECLARE"], "SELECT"),
    ],
)
def test_servers_that_speak_the_protocol(read, postgres_url, counter, version, unknown, expected):
    schema = f"server_{uuid.uuid4().hex}"
    read(f"CREATE SCHEMA {schema}; SELECT 1")
    if version:
        read(f"CREATE FUNCTION {schema}.version() RETURNS text RETURN %s; SELECT 1", [version])
    path = f"-c search_path={schema},public,pg_catalog"
    with refusing(postgres_url, unknown) as port:
        query = f"SELECT {WAY} AS way, {counter.next} AS n FROM generate_series(1, 99)"
        rows = read(query, port=port, options=path)
    assert (set(rows["way"]), rows["n"].tolist()) == ({expected}, [*range(1, 100)])
