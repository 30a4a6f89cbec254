"""SQL rows to a frame or a stream, without loss, for the expectation and the operator."""

from odsup_ge.readers.sql.rows import open_rows, read_chunks

__all__ = ["open_rows", "read_chunks"]
