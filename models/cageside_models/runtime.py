"""Running a .tflite graph, in LiteRT or else in tflite-runtime."""

from __future__ import annotations

import sys
import threading
import warnings
from contextlib import suppress
from functools import cache
from importlib import import_module
from math import ceil, prod
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside_models.errors import CagesideError
from cageside_models.graph_reader import check_not_cut_short

GET_LITERT = (
    f"run: {sys.executable} -m pip install ai-edge-litert (it is made for Python 3.10 to 3.14, on "
    "64-bit Linux and Windows and on Macs with Apple silicon)"
)
_RUNTIMES = ("ai_edge_litert.interpreter", "tflite_runtime.interpreter")
_MOST_WINDOWS = 128  # a larger batch falls out of the processor's cache and is no faster
_MOST_VALUES = 1 << 18  # input values in a batch, which bounds memory for raw signals and images


@cache
def find_litert() -> ModuleType | None:
    """The interpreter's module, or None where neither runtime is installed."""
    for name in _RUNTIMES:
        with suppress(ImportError), warnings.catch_warnings():
            # LiteRT warns of Python 3.10, which a Jetson's owner cannot change.
            warnings.simplefilter("ignore", FutureWarning)
            return import_module(name)
    return None


def open_interpreter(content: bytes, *, keep_tensors: bool = False) -> Any:
    """A one-thread interpreter. ValueError or RuntimeError if `content` is no graph it can run."""
    check_not_cut_short(content)
    runtime = find_litert()
    if runtime is None:
        raise CagesideError(f"this needs LiteRT, which is not installed; {GET_LITERT}")
    # The default delegate announces itself on standard error, and takes no int16 operator.
    return runtime.Interpreter(
        model_content=content,
        num_threads=1,
        experimental_op_resolver_type=runtime.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES,
        experimental_preserve_all_tensors=keep_tensors,
    )


class Runtime:
    """A quantized graph with one input and one output, as a function that threads may share."""

    def __init__(self, content: bytes) -> None:
        self._lock = threading.Lock()
        self._interpreter = open_interpreter(content)
        (self._input,) = self._interpreter.get_input_details()
        (self._output,) = self._interpreter.get_output_details()
        self.input_shape: tuple[int, ...] = tuple(self._input["shape"][1:].tolist())
        self.output_shape: tuple[int, ...] = tuple(self._output["shape"][1:].tolist())
        self._limits = np.iinfo(self._input["dtype"])
        self._largest_batch = min(max(_MOST_VALUES // prod(self.input_shape), 1), _MOST_WINDOWS)
        self._batch = 0

    def run(self, windows: NDArray[np.float32]) -> NDArray[np.float32]:
        """The output for each window. Integer arithmetic makes it independent of the batch."""
        answers = np.empty((len(windows), *self.output_shape), np.float32)
        scale, zero = self._output["quantization"]
        # Equal batches, so that the interpreter is not resized for the last.
        size = ceil(len(windows) / ceil(len(windows) / self._largest_batch)) if len(windows) else 1
        for first in range(0, len(windows), size):
            batch = slice(first, first + size)
            answers[batch] = self._invoke(self._quantize(windows[batch]))
        answers -= np.float32(zero)
        answers *= np.float32(scale)
        return answers

    def _quantize(self, windows: NDArray[np.float32]) -> NDArray[Any]:
        scale, zero = self._input["quantization"]
        steps = np.multiply(windows, np.float32(1 / scale), dtype=np.float32, order="C")
        steps[np.isnan(steps)] = 0
        np.rint(steps, out=steps)
        steps += zero
        np.clip(steps, self._limits.min, self._limits.max, out=steps)
        return steps.astype(self._input["dtype"])

    def _invoke(self, steps: NDArray[Any]) -> NDArray[Any]:
        count = len(steps)
        with self._lock:
            # Resizing costs as much as a dozen windows, so a batch a little short is padded.
            if not self._batch - min(self._batch // 2, 16) <= count <= self._batch:
                self._batch = 0
                self._interpreter.resize_tensor_input(self._input["index"], steps.shape)
                self._interpreter.allocate_tensors()
                self._batch = count
            if count < self._batch:
                steps = np.resize(steps, (self._batch, *self.input_shape))
            self._interpreter.set_tensor(self._input["index"], steps)
            self._interpreter.invoke()
            answer: NDArray[Any] = self._interpreter.get_tensor(self._output["index"])
        return answer[:count]
