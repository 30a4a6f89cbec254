"""The search along a column's rows for change points and stuck values."""
