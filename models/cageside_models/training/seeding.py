"""torch keeps its random state and thread count in globals, which callers should get back."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import torch

# Two threads drawing from one generator would make a seed meaningless.
_LOCK = threading.RLock()


@contextmanager
def seeded_torch(seed: int, threads: int = 1) -> Iterator[None]:
    with _LOCK, torch.random.fork_rng(devices=[]):
        before = torch.get_num_threads()
        torch.set_num_threads(threads)
        torch.manual_seed(seed)
        try:
            yield
        finally:
            torch.set_num_threads(before)
