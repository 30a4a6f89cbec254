"""The one reader of files, shared by the command and the Airflow operator."""

from odsup_ge.readers.files.batch import read_batch, reading_warnings
from odsup_ge.readers.files.options import ReadOptions

__all__ = ["ReadOptions", "read_batch", "reading_warnings"]
