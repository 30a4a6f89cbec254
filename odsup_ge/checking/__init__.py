"""Does it pass? The test function and the verdict."""
