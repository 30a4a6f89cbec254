"""Are two samples from one distribution? This is the IID test with the place of the change known.

The rows are pooled and encoded blind to their side. The sum of each feature over the batch is then
held against its sums over random splits.
"""
