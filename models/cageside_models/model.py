"""A trained model, and the one file that holds it. Nothing here needs torch, or unpickles."""

from __future__ import annotations

import hashlib
import io
import json
import struct
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside_kernels.network import NetworkKernel
from cageside_models.epochs import ROLES
from cageside_models.errors import CagesideError, check_format_version
from cageside_models.files import write_whole
from cageside_models.graph_reader import mls_net_pruned, mls_net_weights
from cageside_models.inputs import DEPTH_KIND, MEASURE_KINDS, SAMPLE_KINDS, ModelInput
from cageside_models.runtime import GET_LITERT, Runtime, find_litert
from cageside_models.stages import NOT_STAGES, Stage

__all__ = [
    "DEFAULT_MODEL",
    "LARGEST_FILE",
    "Model",
    "ModelInput",
    "load_model",
    "pack_model",
    "read_model",
]

FORMAT_VERSION = 1
DEFAULT_MODEL = Path(__file__).with_name("default.model")
LARGEST_FILE = 512 << 20  # bytes, packed or unpacked
# Integer kernels round differently on x86 and ARM. A wrong kernel is out by tenths.
SELF_TEST_TOLERANCE = 0.03

_IN_C = ("calibrated-mls-net", "mls-net")  # the architectures that the C network runs
_DESCRIPTION = "model.json"
_GRAPH = "model.tflite"
_TEST_WINDOWS = "self_test/windows.npy"
_TEST_ANSWERS = "self_test/answers.npy"
_WEIGHTS = "weights/"
_TABLES = "tables/"
_LARGEST_DESCRIPTION = 4 << 20
_REMEDY = "copy it again, or make one with cageside train"
# What zipfile, json, NumPy and the interpreter raise on bytes that are not what they should be.
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, ArithmeticError, AttributeError, EOFError, LookupError,
    MemoryError, OSError, RuntimeError, TypeError, ValueError, struct.error,
)  # fmt: skip


class Model:
    """A quantized network, with what is needed to feed it and to read its answers."""

    def __init__(self, content: bytes, source: object = "the model") -> None:
        """Open the bytes of a model file; `source` names it in errors."""
        self.content = content
        self.source = str(source)
        self.sha256 = hashlib.sha256(content).hexdigest()
        try:
            self._members = self._unpack()
            self._describe(json.loads(self._members[_DESCRIPTION]))
            self._test_windows = self._array(_TEST_WINDOWS)
            self._test_answers = self._array(_TEST_ANSWERS)
            self._kernel, self._refusal = self._open_in_c()
            network = self._kernel or self._runtime
            self._input_shape = network.input_shape
            self._check_shapes(network.output_shape)
        except _DAMAGE as error:
            raise self._damaged() from error

    def __repr__(self) -> str:
        return f"<Model {self.name!r}, {self.architecture}, {self.sha256[:12]}>"

    def __reduce__(self) -> tuple[type[Model], tuple[bytes, str]]:
        # An interpreter cannot be sent to a worker process, so the worker opens its own.
        return Model, (self.content, self.source)

    @property
    def tflite(self) -> bytes:
        return self._members[_GRAPH]

    @property
    def row_shape(self) -> tuple[int, ...]:
        """The shape of one epoch's input."""
        return self._input_shape[1:]

    def predict(self, windows: NDArray[np.float32]) -> NDArray[np.float32]:
        """[window, context, *row] to [window, context, stage], the same for any batch."""
        return self._runtime.run(self._checked(windows))

    def predict_newest(self, windows: NDArray[np.float32]) -> NDArray[np.float32]:
        """Exactly `predict`'s answers for the last lag + 1 rows of each window, at less cost."""
        return self._newest_runtime.run(self._checked(windows))[:, -1 - self.input.lag :]

    def _checked(self, windows: NDArray[np.float32]) -> NDArray[np.float32]:
        if windows.shape[1:] != self._input_shape:
            raise CagesideError(
                f"{self.source}: it takes windows of shape {self._input_shape}, not "
                f"{windows.shape[1:]}; train it again with this version of Cageside"
            )
        return windows

    def self_test(self) -> None:
        """Check that this machine gives the answers that the exporting machine gave."""
        lag = self.input.lag
        try:
            errors = (
                self.predict(self._test_windows) - self._test_answers,
                self.predict_newest(self._test_windows) - self._test_answers[:, -1 - lag :],
            )
            error = float(np.abs(np.hstack(errors)).max())
        except _DAMAGE as cause:
            raise self._damaged() from cause
        if not error <= self._tolerance:
            raise CagesideError(
                f"{self.source}: it fails its self-test here (answers are out by {error:.2f}); "
                "export it again, or upgrade LiteRT on this machine"
            )

    def in_c(self) -> NetworkKernel:
        """The network as the C kernels run it, self-tested. A logger takes its `weights`."""
        if self._kernel is None:
            raise CagesideError(f"{self.source}: {self._refusal}; use a {_IN_C[0]} model")
        return self._kernel

    def fastest(self) -> Model:
        """The same model on the C network if that runs it, whose answers differ by rounding."""
        if self._kernel is None:
            return self
        model = object.__new__(Model)
        vars(model).update(vars(self), _runtime=self._kernel, _newest_runtime=self._kernel)
        return model

    def weights(self) -> dict[str, NDArray[np.float32]]:
        """The float weights, for fine-tuning. A file exported for the box has none."""
        return self._arrays(_WEIGHTS)

    def tables(self) -> dict[str, NDArray[np.float32]]:
        """What a method has fitted besides its network, such as a classifier of its answers."""
        return self._arrays(_TABLES)

    def with_tables(self, tables: Mapping[str, NDArray[np.float32]]) -> Model:
        added = {f"{_TABLES}{key}.npy": _npy(table) for key, table in tables.items()}
        return Model(_zip({**self._members, **added}), self.source)

    def without_weights(self) -> Model:
        """The same model with only what scoring needs."""
        kept = {name: data for name, data in self._members.items() if not name.startswith(_WEIGHTS)}
        return Model(_zip(kept), self.source)

    def save(self, path: Path | str) -> None:
        write_whole(Path(path), self.content)

    @cached_property
    def _runtime(self) -> Runtime | NetworkKernel:
        """LiteRT wherever it is installed. It is opened late, as `fastest` has no use for it."""
        if find_litert():
            try:
                return Runtime(self.tflite)
            except _DAMAGE as error:
                raise self._damaged() from error
        if self._kernel is None:
            raise CagesideError(f"{self.source}: {self._refusal}; {GET_LITERT}")
        return self._kernel

    @cached_property
    def _newest_runtime(self) -> Runtime | NetworkKernel:
        if self._kernel is None or not find_litert():
            return self._runtime
        try:
            return Runtime(mls_net_pruned(self.tflite, self.input.lag + 1))
        except _DAMAGE as error:
            raise self._damaged() from error

    def _open_in_c(self) -> tuple[NetworkKernel | None, str]:
        """The C network, or else why it cannot run this model."""
        if self.architecture not in _IN_C:
            return None, f"it is a {self.architecture} model, which runs only in LiteRT"
        try:
            kernel = NetworkKernel(mls_net_weights(self.tflite, self.input.lag))
            error = np.abs(kernel.run(self._test_windows) - self._test_answers).max()
        except _DAMAGE:
            return None, f"without LiteRT its graph does not read as a {self.architecture}"
        if not error <= self._tolerance:
            return None, f"it fails its self-test without LiteRT (answers are out by {error:.2f})"
        return kernel, ""

    def _damaged(self) -> CagesideError:
        return CagesideError(f"{self.source}: it is not a Cageside model, or is damaged; {_REMEDY}")

    def _unpack(self) -> dict[str, bytes]:
        with zipfile.ZipFile(io.BytesIO(self.content)) as archive:
            entries = archive.infolist()
            if (
                sum(entry.file_size for entry in entries) > LARGEST_FILE
                or archive.getinfo(_DESCRIPTION).file_size > _LARGEST_DESCRIPTION
            ):
                raise _too_large(self.source)
            if any(
                e.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for e in entries
            ):
                raise ValueError("a compression that we never write")
            return {e.filename: archive.open(e).read(e.file_size + 1) for e in entries}

    def _describe(self, description: Mapping[str, Any]) -> None:
        check_format_version(self.source, description.get("format_version"), FORMAT_VERSION)
        self.name = str(description["name"])
        self.architecture = str(description["architecture"])
        self.settings: Mapping[str, Any] = dict(description["settings"])
        self.provenance: Mapping[str, Any] = dict(description["provenance"])
        self.stages = tuple(Stage.from_label(label) for label in description["stages"])
        # A model with no stages gives one number from 0 to 1, such as "depth".
        self.quantity: str | None = description["quantity"]
        self._tolerance = float(description["self_test_tolerance"])
        declared = description["input"]
        if declared["kind"] not in (*MEASURE_KINDS, *SAMPLE_KINDS, DEPTH_KIND):
            raise CagesideError(
                f"{self.source}: this Cageside cannot make its input, {declared['kind']!r}; "
                "upgrade Cageside"
            )
        seconds = declared["epoch_seconds"]
        self.input = ModelInput(
            declared["kind"],
            int(declared["context"]),
            int(declared["lag"]),
            None if seconds is None else float(seconds),
            dict(declared["options"]),
        )

    def _check_shapes(self, output_shape: tuple[int, ...]) -> None:
        answer = (self.input.context, len(self.stages) or 1)
        if not (
            0 <= self.input.lag < self.input.context == self._input_shape[0]
            and (self.input.epoch_seconds is None or self.input.epoch_seconds > 0)
            and set(self.input.roles) <= set(ROLES)
            and bool(self.stages) == (self.quantity is None)
            and len(set(self.stages) - set(NOT_STAGES)) == len(self.stages)
            and output_shape == answer
            and self._test_windows.shape[1:] == self._input_shape
            and self._test_answers.shape == (len(self._test_windows), *answer)
        ):
            raise ValueError("the description does not fit the graph")

    def _arrays(self, folder: str) -> dict[str, NDArray[np.float32]]:
        names = [name for name in self._members if name.startswith(folder)]
        try:
            return {name[len(folder) : -len(".npy")]: self._array(name) for name in names}
        except _DAMAGE as error:
            raise self._damaged() from error

    def _array(self, name: str) -> NDArray[np.float32]:
        stored = np.load(io.BytesIO(self._members[name]), allow_pickle=False)
        return np.asarray(stored, np.float32)


def load_model(path: Path | str | None = None, *, quantity: str | None = None) -> Model:
    """Open a model file, or the default model. It must give stages, or else `quantity`."""
    model = read_model(DEFAULT_MODEL if path is None else Path(path))
    if model.quantity != quantity:
        raise CagesideError(
            f"{model.source}: this model gives {model.quantity or 'stages'}, not "
            f"{quantity or 'stages'}; choose another model"
        )
    return model


def read_model(path: Path) -> Model:
    """Open a model file, whatever it gives."""
    if not path.is_file():
        cause = "it is not a file" if path.exists() else "there is no such file"
        raise CagesideError(f"{path}: {cause}; give a .model file made by cageside train")
    if path.stat().st_size > LARGEST_FILE:
        raise _too_large(path)
    return Model(path.read_bytes(), path)


def pack_model(
    tflite: bytes,
    *,
    name: str,
    architecture: str,
    spec: ModelInput,
    stages: tuple[Stage, ...],
    test_windows: NDArray[np.float32],
    quantity: str | None = None,
    settings: Mapping[str, Any] | None = None,
    provenance: Mapping[str, Any] | None = None,
    weights: Mapping[str, NDArray[np.float32]] | None = None,
) -> Model:
    """Make a model from its parts. Its answers to `test_windows` become the self-test."""
    description = {
        "format_version": FORMAT_VERSION,
        "name": name,
        "architecture": architecture,
        "settings": dict(settings or {}),
        "input": asdict(spec),
        "stages": [stage.label for stage in stages],
        "quantity": quantity,
        "self_test_tolerance": SELF_TEST_TOLERANCE,
        "provenance": dict(provenance or {}),
    }
    members = {
        _DESCRIPTION: json.dumps(description, indent=1).encode(),
        _GRAPH: tflite,
        _TEST_WINDOWS: _npy(test_windows),
        _TEST_ANSWERS: _npy(Runtime(tflite).run(test_windows)),
    }
    members.update({f"{_WEIGHTS}{key}.npy": _npy(value) for key, value in (weights or {}).items()})
    return Model(_zip(members), name)


def _too_large(source: object) -> CagesideError:
    return CagesideError(
        f"{source}: it is larger than a model can be ({LARGEST_FILE >> 20} MB); {_REMEDY}"
    )


def _npy(array: NDArray[np.float32]) -> bytes:
    stream = io.BytesIO()
    np.save(stream, np.asarray(array, "<f4"), allow_pickle=False)
    return stream.getvalue()


def _zip(members: Mapping[str, bytes]) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, data in members.items():
            # A bare ZipInfo has a fixed date, so that the same model is the same bytes.
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return stream.getvalue()
