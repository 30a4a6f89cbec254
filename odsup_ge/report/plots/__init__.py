"""Pictures of a result. They are drawn from its JSON, so a stored one can be drawn again."""

from odsup_ge.report.plots.figure import plot_result, png_address, png_bytes

__all__ = ["plot_result", "png_address", "png_bytes"]
