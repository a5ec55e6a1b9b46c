"""The benchmarks. Each module's `run` returns rows of (measure, result)."""

Rows = list[tuple[str, str]]
