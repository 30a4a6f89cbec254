"""Folders, globs and table formats: each file once, with its partitions, and no deleted rows."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from odsup_ge.cli import command


@pytest.fixture(autouse=True)
def lake(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for hour, values in enumerate(np.random.default_rng(0).normal(size=(3, 100))):
        (folder := tmp_path / f"lake/hour={hour}").mkdir(parents=True)
        pd.DataFrame({"x": values}).to_parquet(folder / "part.parquet")
        (folder / "_SUCCESS").touch()
    (tmp_path / "lake/latest").symlink_to("hour=2")


@pytest.mark.parametrize(
    "sources",
    [
        "'lake/**'",
        "'lake/**/*'",
        "'lake/**/*.parquet'",
        "'lake/hour=*'",
        "'lake/hour=*/*'",
        "'lake/hour=*/*.parquet'",
        " ".join(f"lake/hour={hour}/part.parquet" for hour in range(3)),
        "lake/ lake/hour=0 lake/hour=0/part.parquet lake/hour=1",
    ],
)
def test_every_way_to_name_a_folder_s_files_gives_the_folder_s_result(odsup, sources):
    whole = json.loads(odsup("check lake --json").out)
    assert (whole["n_rows"], list(whole["skipped_columns"])) == (300, ["hour"])
    assert json.loads(odsup(f"check {sources} --json").out) == whole


def test_one_file_has_its_partition_only_if_that_is_asked_for(odsup):
    assert "hour" not in odsup("check lake/hour=0/part.parquet").out
    assert "'hour': constant" in odsup("check lake/hour=0/part.parquet --columns x,hour").out


@pytest.mark.parametrize(
    ("glob", "code"), [("lake/**", 2), ("lake/*", 2), ("lake/h*/*.parquet", 0)]
)
def test_an_output_that_the_next_run_would_read_is_refused(odsup, glob, code):
    assert odsup(f"check '{glob}' --junit lake/iid.xml").code == code


def test_a_run_that_dies_leaves_no_earlier_pass(odsup, tmp_path, monkeypatch):
    assert odsup("check lake --junit iid.xml --report iid.html").code == 0
    monkeypatch.setattr(command, "_run", lambda *_, **__: exit(137))
    odsup("check lake --junit iid.xml --report iid.html")
    for name in ("iid.xml", "iid.html"):
        assert "did not finish" in (tmp_path / name).read_text()


def rows(seed):
    return pa.table(
        {"day": np.arange(100) // 50, "x": np.random.default_rng(seed).normal(size=100)}
    )


def write_delta(folder):
    from deltalake import write_deltalake

    for seed in range(2):
        write_deltalake(folder, rows(seed), partition_by=["day"], mode="overwrite")


def write_iceberg(folder):
    pytest.importorskip("sqlalchemy", minversion="2")  # for its catalog
    from pyiceberg.catalog.memory import InMemoryCatalog

    catalog = InMemoryCatalog("lake", warehouse=str(folder.parent))
    catalog.create_namespace("shop")
    table = catalog.create_table("shop.orders", rows(0).schema, location=str(folder))
    table.append(rows(0))
    table.overwrite(rows(1))


@pytest.mark.parametrize(("write", "name"), [(write_delta, "Delta"), (write_iceberg, "Iceberg")])
def test_no_part_of_a_table_with_deleted_rows_is_read(odsup, tmp_path, monkeypatch, write, name):
    write(tmp_path / "orders")
    inner = next(tmp_path.glob("orders/*/*.parquet")).parent
    for source in ("orders", inner, "'orders/*/*.parquet'", "'orders/**'"):
        done = odsup(f"check {source}")
        assert (done.code, f"{name} table" in done.err) == (2, True), source
    monkeypatch.chdir(inner)
    assert f"{name} table" in odsup("check '*.parquet'").err
