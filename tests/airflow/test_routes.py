"""The operator gives what the function gives, from each of its sources."""

import json

import pytest

from odsup_ge import iid_test
from tests.routes import WRITERS, as_pandas, outline, table_of, write_sql
from tests.tables.kinds import KINDS

pytestmark = pytest.mark.slow

NAMES = list(KINDS)


# The XCom lists 20 columns at the most.
@pytest.mark.parametrize(("names", "fault"), [(NAMES[::-2], "stuck"), (NAMES[::2], None)])
@pytest.mark.filterwarnings("ignore:Dialect sqlite")
def test_files_databases_and_functions(airflow, postgres_url, tmp_path, names, fault):
    table, sources = table_of(names, 0, fault=fault), {}
    for suffix, write in WRITERS.items():
        write(table, tmp_path / f"rows.{suffix}")
        sources[suffix] = f"source='{tmp_path}/rows.{suffix}'"
    sources["polars"] = (
        f"source=lambda: __import__('polars').read_parquet('{tmp_path}/rows.parquet')"
    )
    airflow.connections["postgres"] = postgres_url.replace("+psycopg2", "")
    airflow.connections["sqlite"] = json.dumps({"conn_type": "sqlite", "host": f"{tmp_path}/a.db"})
    for name, url in {"postgres": postgres_url, "sqlite": f"sqlite:///{tmp_path}/a.db"}.items():
        sources[name] = f"conn_id='{name}', sql='SELECT * FROM {write_sql(table, url)}'"

    run = airflow.run_tasks(
        "\n".join(f"IidCheckOperator(task_id='{n}', order_by='t', {s})" for n, s in sources.items())
    )

    right = outline(iid_test(as_pandas(table), order_by="t").to_dict())
    for name in sources:
        assert outline(run.xcoms[name]["return_value"]) == right, name
