"""Timing one call, and printing the ratio of two sides."""

import statistics
import time
from collections.abc import Callable
from typing import Any


def timed(work: Callable[..., Any], *args: Any, **kwargs: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    value = work(*args, **kwargs)
    return time.perf_counter() - start, value


def report(work: str, peer: str, rounds: list[tuple[float, float]], goal: str) -> None:
    """`rounds` holds our time and the peer's, taken in turn so that a busy machine slows both."""
    ratios = sorted(theirs / mine for mine, theirs in rounds)
    mine, theirs = map(statistics.median, zip(*rounds, strict=True))
    print(
        f"{work}: {mine:.3g} s, {peer} {theirs:.3g} s: {statistics.median(ratios):.1f}x "
        f"({ratios[0]:.1f} to {ratios[-1]:.1f}; goal {goal})"
    )
