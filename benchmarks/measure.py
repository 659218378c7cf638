"""Timing, memory and the report."""

import time
import tracemalloc


def seconds(*functions, repeats=5):
    """The least time of each function. They take turns, so that a busy spell hits all alike."""
    best = [float("inf")] * len(functions)
    for _ in range(repeats):
        for i, function in enumerate(functions):
            start = time.perf_counter()
            function()
            best[i] = min(best[i], time.perf_counter() - start)
    return best[0] if len(best) == 1 else best


def peak_gigabytes(function):
    """The most memory that a call allocates at once, touched or not, beyond what existed."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1] / 1e9
    finally:
        tracemalloc.stop()


def duration(time_taken):
    return f"{1000 * time_taken:.3g} ms" if time_taken < 1 else f"{time_taken:.3g} s"


def report(work, figures, target=None, met=None):
    verdict = "" if target is None else f"  [{'met' if met else 'MISSED'}: {target}]"
    print(f"  {work:<37} {figures}{verdict}", flush=True)
