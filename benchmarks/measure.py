"""Timing and reporting shared by the benchmarks."""

import gc
import time


def best_times(*functions, repeats=5):
    """The least time of each function. They take turns, so all meet the same machine."""
    times = [[] for _ in functions]
    for _ in range(repeats):
        for record, function in zip(times, functions, strict=True):
            gc.collect()
            start = time.perf_counter()
            function()
            record.append(time.perf_counter() - start)
    return [min(record) for record in times]


def check(label, value, *, at_most=None, at_least=None, detail=""):
    """Print a figure beside its target, and return whether it holds."""
    holds = value <= at_most if at_least is None else value >= at_least
    target = f"≤ {at_most:g}" if at_least is None else f"≥ {at_least:g}"
    print(f"{'ok  ' if holds else 'MISS'} {label}: {value:.4g} (target {target}) {detail}")
    return holds
