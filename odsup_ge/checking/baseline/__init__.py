"""Is this batch like the past ones? Their profiles, what is usual in them, and what is new."""
