"""A Spark cluster on loopback, for the benchmark and the tests."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock


@contextmanager
def local_cluster(scratch: Path, settings: dict[str, str]) -> Iterator[Any]:
    """A session with two executor processes, each of one core and 1 GB."""
    import pyspark
    from pyspark.sql import SparkSession

    # Workers write their logs under SPARK_HOME, so it is a scratch copy made of links.
    home = scratch / "home"
    home.mkdir()
    for entry in Path(pyspark.__file__).parent.iterdir():
        if entry.name != "work":
            (home / entry.name).symlink_to(entry)
    environment = {
        "SPARK_HOME": str(home),
        "SPARK_SCALA_VERSION": "2.13",
        "SPARK_LOCAL_IP": "127.0.0.1",
        "SPARK_LOCAL_HOSTNAME": "127.0.0.1",
        "PYSPARK_PYTHON": sys.executable,
    }
    with mock.patch.dict(os.environ, environment):
        session = (
            SparkSession.builder.master("local-cluster[2,1,1024]")
            .appName("odsup")
            .config("spark.driver.host", "127.0.0.1")
            .config("spark.driver.bindAddress", "127.0.0.1")
            .config("spark.ui.enabled", "false")
            .config("spark.ui.showConsoleProgress", "false")
            .config("spark.sql.warehouse.dir", str(scratch / "warehouse"))
            .config(map=dict(settings))
            .getOrCreate()
        )
    try:
        yield session
    finally:
        session.stop()
