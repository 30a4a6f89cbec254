"""A throw-away PostgreSQL server on loopback."""

from __future__ import annotations

import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def postgres_binaries() -> Path | None:
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    initdb = found[-1] if found else shutil.which("initdb")
    return Path(initdb).resolve().parent if initdb else None


@contextmanager
def local_postgres() -> Iterator[str]:
    """Gives its SQLAlchemy URL."""
    if (binaries := postgres_binaries()) is None:
        raise RuntimeError("The PostgreSQL server (initdb) is not installed.")
    # PostgreSQL refuses to run as root, and its own user cannot enter pytest's tmp_path.
    user = "postgres" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory(prefix="odsup-postgres-") as home:
        if user:
            shutil.chown(home, user)

        def run(program: str, *arguments: str) -> None:
            command = [binaries / program, "-D", f"{home}/data", *arguments]
            done = subprocess.run(command, user=user, cwd=home, capture_output=True, text=True)
            if done.returncode:
                raise RuntimeError(done.stdout + done.stderr)

        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        settings = f"-h 127.0.0.1 -p {port} -c unix_socket_directories='' -c fsync=off"
        run("initdb", "-U", "odsup", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        run("pg_ctl", "-l", f"{home}/log", "-o", settings, "-w", "start")
        try:
            yield f"postgresql+psycopg2://odsup@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "-m", "immediate", "-w", "stop")
