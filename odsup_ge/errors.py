"""Errors and warnings. Every error means "could not test", which is never a pass."""

__all__ = ["CalibrationWarning", "ConfigurationError", "DataError", "OdsupError", "ReadError"]


class OdsupError(Exception):
    """Root of every error that this package raises."""


class ConfigurationError(OdsupError, ValueError):
    """The set-up is wrong: a bad argument, or a column that does not exist."""


class DataError(OdsupError, ValueError):
    """The batch cannot be tested: too few rows, null order keys, no column left."""


class ReadError(OdsupError):
    """The batch could not be read: it is missing, unreachable, damaged or ambiguous."""


class CalibrationWarning(UserWarning):
    """The published bootstrap raises too many false alarms on data of this kind."""
