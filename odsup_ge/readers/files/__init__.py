"""The one reader of files, shared by the command and the Airflow operator."""

from odsup_ge.readers.files.batch import open_batch, read_batch, reading_warnings
from odsup_ge.readers.files.options import ReadOptions

__all__ = ["ReadOptions", "open_batch", "read_batch", "reading_warnings"]
