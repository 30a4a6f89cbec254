"""What was expected? A forecast from the records of past batches, and a batch's scores against it.

Nothing here sees a row, so any batch in a baseline's file can be scored again.
"""
