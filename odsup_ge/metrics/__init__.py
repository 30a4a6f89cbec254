"""What does this batch give? The metrics that describe a batch, and how they are measured.

To add a metric, write one entry in `catalog.py`.
"""
