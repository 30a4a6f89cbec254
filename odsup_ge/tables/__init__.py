"""What are the columns? Frames to ordered arrays, by one set of rules."""

import numpy as np

from odsup_ge.errors import OdsupError


class UnfitInstallError(OdsupError, ImportError):
    """pyarrow 26 needs NumPy 2, but does not tell installers so."""


if np.__version__.startswith("1."):
    try:
        import pyarrow  # noqa: F401
    except ImportError as error:
        raise UnfitInstallError(
            f"pyarrow cannot be loaded beside NumPy {np.__version__} ({error}). Run "
            'pip install "pyarrow<26", or else pip install "numpy>=2".'
        ) from None
