"""A real MariaDB, through the operator and the expectation."""

import getpass
import shutil
import socket
import subprocess
import time
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from odsup_ge import iid_test
from odsup_ge.gx import ExpectColumnValuesToBeIid
from tests.gx.helpers import details, new_context
from tests.support import free_port, require

N_ROWS = 300
SMALL = np.random.default_rng(0).integers(50, size=N_ROWS) + 40 * (np.arange(N_ROWS) > 150)
# As floats, all values of each column would be one number.
COLUMNS = {
    "top": [2**64 - 100 + int(x) for x in SMALL],
    "gaps": [None if row % 9 == 0 else 2**64 - 100 + int(x) for row, x in enumerate(SMALL)],
    "across": [2**63 - 50 + int(x) for x in SMALL],
}


@pytest.fixture(scope="module")
def port(providers, tmp_path_factory):
    import MySQLdb

    program = shutil.which("mariadbd") or shutil.which("mariadbd", path="/usr/sbin")
    require(program is not None, "the MariaDB server (mariadbd) is not installed")
    home, port = tmp_path_factory.mktemp("mariadb"), free_port()
    settings = [f"--datadir={home}", f"--socket={home}/socket", f"--user={getpass.getuser()}"]
    settings += ["--bind-address=127.0.0.1", f"--port={port}", "--skip-grant-tables"]
    with subprocess.Popen([program, "--no-defaults", *settings]) as server:
        try:
            while server.poll() is None and not _is_listening(port):
                time.sleep(0.1)
            with closing(MySQLdb.connect(host="127.0.0.1", port=port, autocommit=True)) as database:
                columns = ", ".join(f"{name} bigint unsigned" for name in COLUMNS)
                cursor = database.cursor()
                cursor.execute("CREATE DATABASE shop")
                cursor.execute(f"CREATE TABLE shop.orders (t int, {columns})")
                rows = list(zip(range(N_ROWS), *COLUMNS.values(), strict=True))
                cursor.executemany("INSERT INTO shop.orders VALUES (%s, %s, %s, %s)", rows)
            yield port
        finally:
            server.kill()


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def effect_of_small_numbers(name):
    cells = [None if cell is None else x for cell, x in zip(COLUMNS[name], SMALL, strict=True)]
    return pytest.approx(iid_test(pd.Series(cells, dtype=float)).effect)


@pytest.mark.parametrize("name", COLUMNS)
@pytest.mark.parametrize(
    "extra", [{}, {"cursor": "ssdictcursor"}, {"client": "mysql-connector-python"}], ids=str
)
def test_the_operator_keeps_unsigned_integers_apart(gate, port, name, extra):
    connection = {"conn_type": "mysql", "host": "127.0.0.1", "port": port, "schema": "shop"}
    script = f"SET @first = 0; SELECT t, {name} FROM orders WHERE t >= @first;"
    summary = gate(connection | {"login": "a", "extra": extra}, script)
    assert (summary["outcome"], summary["effect"]) == ("rejected", effect_of_small_numbers(name))


@pytest.mark.parametrize("name", COLUMNS)
def test_the_expectation_keeps_unsigned_integers_apart(port, name):
    url = f"mysql+mysqldb://a@127.0.0.1:{port}/shop"
    asset = (
        new_context().data_sources.add_sql("shop", connection_string=url).add_table_asset("orders")
    )
    batch = asset.add_batch_definition_whole_table("whole").get_batch()
    result = batch.validate(ExpectColumnValuesToBeIid(column=name, order_by="t"))
    assert (result.success, details(result)["effect"]) == (False, effect_of_small_numbers(name))
