"""What did past batches give? Their records, the file that holds them, and how it is kept safe."""
