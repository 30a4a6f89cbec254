"""Spark DataFrames as a batch whose rows stay on the executors."""
