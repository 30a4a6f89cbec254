"""Real services for the tests, each on loopback and gone when the session ends."""

from __future__ import annotations

import gc
import json
import os
import shlex
import shutil
import threading
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pytest

from benchmarks.local_postgres import local_postgres, postgres_binaries
from benchmarks.local_spark import local_cluster
from odsup_ge.cli import main
from tests.support import REPOSITORY, S3_KEYS, OfflineBrowser, free_port, require

# Set before Great Expectations is imported, here or in a child process.
os.environ["GX_ANALYTICS_ENABLED"] = "false"
# With Airflow and Great Expectations loaded, a tenth of the time would go to looking for garbage.
gc.set_threshold(50_000)

CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    # Preconnect hints bypass request routing, so no name may resolve.
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption(
        "--feeds",
        metavar="[FIRST:]STOP",
        help="Test the laws on the generated feeds with these seeds, in place of the first few.",
    )


@pytest.hookimpl(tryfirst=True)  # before tests are chosen by their markers
def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    for item in items:
        if "services" in item.fixturenames:
            item.add_marker("service")
        if "providers" in item.fixturenames:
            item.add_marker("warehouse")
        # Tests that share a costly fixture go to one worker, so that it is made only once.
        if not item.get_closest_marker("xdist_group"):
            costly = [name for name in ("spark", "airflow") if name in item.fixturenames]
            item.add_marker(pytest.mark.xdist_group([*costly, item.path.stem][0]))


@pytest.fixture(scope="session")
def services() -> None:
    """Every fixture that needs a program from outside Python asks for this one."""


@pytest.fixture(autouse=True)
def marked_for_its_services(request):
    """A test that asks for a service only as it runs must be marked by hand."""
    yield
    if "services" in request.fixturenames:
        assert request.node.get_closest_marker("service"), "Mark this test with `service`."


@pytest.fixture(scope="session")
def shared_data() -> Path:
    folder = REPOSITORY.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the paper's data in ../shared/data is not part of the repository")
    return folder


@pytest.fixture(scope="session")
def postgres_url(services: None) -> Iterator[str]:
    require(postgres_binaries() is not None, "the PostgreSQL server (initdb) is not installed")
    require(find_spec("psycopg2") is not None, "psycopg2 is not installed")
    with local_postgres() as url:
        yield url


@pytest.fixture(scope="session")
def s3_endpoint() -> Iterator[str]:
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture(scope="session")
def s3(s3_endpoint: str):
    """A client of the store behind the Airflow connection `lake`, which has a bucket `batches`."""
    import boto3

    client = boto3.client("s3", endpoint_url=s3_endpoint, region_name="us-east-1", **S3_KEYS)
    client.create_bucket(Bucket="batches")
    return client


@pytest.fixture(scope="session")
def browser(services: None) -> Iterator[OfflineBrowser]:
    """Headless Chromium: `page = browser.open(path)`, then see `browser.blocked_requests`."""
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    require(executable is not None, "Chromium is not on PATH")
    require(find_spec("playwright") is not None, "playwright is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=executable, args=CHROMIUM_FLAGS)
        yield OfflineBrowser(chromium)
        chromium.close()


@pytest.fixture(scope="session")
def spark(services: None, tmp_path_factory: pytest.TempPathFactory) -> Iterator[object]:
    """A Spark session with two executor processes, which is a Spark Connect server too."""
    require(find_spec("pyspark") is not None, "pyspark is not installed")
    require(bool(shutil.which("java") or os.environ.get("JAVA_HOME")), "Java is not installed")
    settings = {
        "spark.sql.shuffle.partitions": "4",
        "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": str(free_port()),
    }
    # The jobs are short, so Java's optimising compiler would take more time than it saves.
    for process in ("driver", "executor"):
        settings[f"spark.{process}.extraJavaOptions"] = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
    with local_cluster(tmp_path_factory.mktemp("spark"), settings) as session:
        yield session


@pytest.fixture
def short_blocks(monkeypatch):
    """Every batch counts as long, and a few thousand rows take several blocks."""
    monkeypatch.setattr("odsup_ge.tables.chunked.sizes.LONG_BYTES", 0)
    monkeypatch.setattr("odsup_ge.tables.chunked.sizes.LONG_COLUMN_BYTES", 0)
    monkeypatch.setattr("odsup_ge.tables.chunked.sizes.BLOCK_ROWS", 700)
    monkeypatch.setattr("odsup_ge.tables.chunked.sizes.BLOCK_BYTES", 2**17)
    monkeypatch.setattr("odsup_ge.readers.files.long_columns._RUN_OF_BLOCKS", 2)
    monkeypatch.setattr("odsup_ge.readers.files.blocks.BLOCK_BYTES", 15_000)
    monkeypatch.setattr("odsup_ge.readers.sql.chunks.CHUNK_BYTES", 160_000)
    monkeypatch.setattr("odsup_ge.readers.sql.postgres.copying.BLOCK_BYTES", 15_000)
    monkeypatch.setattr("odsup_ge.engine.tuning.Chunking.MOST_ROWS", 1024)


@pytest.fixture(autouse=True)
def strict_explaining(monkeypatch):
    """Users get a warning if explaining fails. That must not hide such a failure from a test."""

    def fail(error):
        raise error

    monkeypatch.setattr("odsup_ge.explain.failures.failure_of", fail)


@pytest.fixture
def webhook() -> Iterator[SimpleNamespace]:
    """A server at `url` that keeps, in `received`, the JSON that is posted to it."""
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield SimpleNamespace(url=f"http://127.0.0.1:{server.server_port}", received=received)
        server.shutdown()


@pytest.fixture
def odsup(capsys):
    """Runs the command in this process."""

    def run(arguments):
        with pytest.raises(SystemExit) as exited:
            main(shlex.split(arguments))
        out, err = capsys.readouterr()
        return SimpleNamespace(code=exited.value.code, out=out, err=err)

    return run
