"""The clock and the result row that every benchmark shares."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax

BATCHES = (1, 64, 1024)


@dataclass
class Row:
    """One job beside its peer. Times are in seconds; `per_item` is our cost an item, by batch size."""

    job: str
    peer: str
    ours: float
    theirs: float
    compile: float = 0.0
    notes: str = ""
    per_item: dict[int, float] = field(default_factory=dict)


def timed(call: Callable[[], Any], repeats: int = 5) -> float:
    """The shortest of several runs, waiting for any JAX result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        jax.block_until_ready(call())
        times.append(time.perf_counter() - start)
    return min(times)


def compiled(op: Callable[..., Any], *batch: Any) -> tuple[Callable[[], Any], float]:
    """A call of `op`, vmapped and compiled for this batch, and the seconds that compiling took."""
    batch = jax.device_put(batch)
    start = time.perf_counter()
    executable = jax.jit(jax.vmap(op)).lower(*batch).compile()
    return lambda: executable(*batch), time.perf_counter() - start


def cost_per_item(op: Callable[..., Any], *batch: Any) -> dict[int, float]:
    """Seconds an item at each of `BATCHES`, repeating the given examples as needed."""
    costs = {}
    for size in BATCHES:
        call, _ = compiled(op, *(array[[i % len(array) for i in range(size)]] for array in batch))
        costs[size] = timed(call) / size
    return costs
