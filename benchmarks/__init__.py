"""Measures speed, memory and quality. `python -m benchmarks [NAME...]` prints Markdown tables."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before numpy loads: every figure states its threads
