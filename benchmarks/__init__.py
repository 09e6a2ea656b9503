"""vaxplan beside what people would otherwise use. Run it from the repository with `python -m benchmarks`."""
