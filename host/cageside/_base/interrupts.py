"""Ctrl-C that cannot be lost.

A compiled module that is being imported can swallow the KeyboardInterrupt, or turn it into another
error. So each press is also remembered, and long work looks for it as it goes.
"""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import contextmanager

_pressed = False
_raising = False


def remember_presses() -> None:
    """From now on, Ctrl-C in this process interrupts only what is `interruptible`."""
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:  # as it is in a shell's background job
        signal.signal(signal.SIGINT, _on_press)
    _set_blocked(False)


@contextmanager
def interruptible(*, at_once: bool = True) -> Iterator[None]:
    """Work that ends in KeyboardInterrupt if Ctrl-C is pressed during it, or was before.

    Unless `at_once`, that happens only where it calls `stop_if_pressed`, or at its end.
    """
    global _raising
    before, _raising = _raising, at_once
    try:
        stop_if_pressed()
        yield
    except Exception:
        stop_if_pressed()
        raise
    finally:
        _raising = before
    if not at_once:
        stop_if_pressed()


def stop_if_pressed() -> None:
    if _pressed:
        raise KeyboardInterrupt


@contextmanager
def held_back() -> Iterator[None]:
    """Delay Ctrl-C until this block ends, or in a child process until `remember_presses`."""
    _set_blocked(True)
    try:
        yield
    finally:
        _set_blocked(False)


def _on_press(*_: object) -> None:
    global _pressed
    _pressed = True
    if _raising:
        raise KeyboardInterrupt


def _set_blocked(blocked: bool) -> None:
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK if blocked else signal.SIG_UNBLOCK, {signal.SIGINT})
