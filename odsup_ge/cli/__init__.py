"""The `odsup` command. Heavy modules load late, so that `--help` is instant."""

from odsup_ge.cli.command import main

__all__ = ["main"]
