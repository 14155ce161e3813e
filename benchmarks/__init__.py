"""Accuracy, speed and memory. Run one as `./run python -m benchmarks.NAME`; docs/benchmarks.md has the figures."""
