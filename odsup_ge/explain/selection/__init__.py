"""One fault shows in many ways. These choose the candidates that report each fault once."""
