"""Recursions of a hidden Markov model with up to eight states.

A step that says nothing is passed over: one whose log likelihoods hold a NaN or +inf, or are -inf
for every state that could be reached.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cageside_kernels._native import ffi, lib


def hmm_posteriors(
    log_likelihood: ArrayLike, transitions: ArrayLike, initial: ArrayLike
) -> tuple[NDArray[np.float64], float]:
    """Each state's probability at each step given all steps, and the log evidence."""
    shape, model = _model(log_likelihood, transitions, initial)
    posteriors = np.empty(shape)
    log_evidence = lib.cs_hmm_posteriors(*model, ffi.from_buffer("double[]", posteriors))
    return posteriors, log_evidence


def hmm_viterbi(
    log_likelihood: ArrayLike, transitions: ArrayLike, initial: ArrayLike
) -> NDArray[np.int8]:
    """The likeliest sequence of states."""
    shape, model = _model(log_likelihood, transitions, initial)
    scratch, path = np.empty(shape, np.int8), np.empty(shape[0], np.int8)
    lib.cs_hmm_viterbi(*model, *(ffi.from_buffer("int8_t[]", out) for out in (scratch, path)))
    return path


def _model(*given: ArrayLike) -> tuple[tuple[int, ...], tuple[Any, ...]]:
    """Check the three arrays; return the first one's shape and the C arguments."""
    rows, moves, start = (np.require(array, np.float64, ["C", "A"]) for array in given)
    states = start.size
    if not 1 <= states <= lib.CS_HMM_MAX_STATES:
        raise ValueError(f"{states} states; use 1 to {lib.CS_HMM_MAX_STATES}")
    if rows.shape[1:] != (states,) or moves.shape != (states, states) or start.ndim != 1:
        shapes = f"{rows.shape}, {moves.shape} and {start.shape}"
        raise ValueError(f"shapes {shapes} are not (steps, k), (k, k) and (k,)")
    chances = np.vstack([moves, start])
    if not (np.isfinite(chances).all() and chances.min() >= 0 and chances.sum(axis=1).all()):
        raise ValueError("each row of transitions, and initial, must be probabilities")
    c_rows, c_moves, c_start = (ffi.from_buffer("double[]", a) for a in (rows, moves, start))
    return rows.shape, (c_rows, *rows.shape, c_moves, c_start)
