"""The ODSup test as Li, Mueller and Yao published it."""
