"""The box's model: which one is in use, and trying a new one where it can do no harm."""

from __future__ import annotations

import hashlib
import logging
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from cageside_device.config.settings import CageSettings
from cageside_device.state import store
from cageside_device.storage.disk import Disk
from cageside_models.depth.model import QUANTITY, DepthModel
from cageside_models.epochs import ROLES, Signal
from cageside_models.errors import CagesideError
from cageside_models.features import FeatureExtractor
from cageside_models.model import LARGEST_FILE, Model, load_model
from cageside_models.scorer import LiveScorer
from cageside_models.stages import RODENT_STAGES

log = logging.getLogger(__name__)

_TRIAL_SECONDS = 300
_SPARE_BYTES = 64 << 20  # an upload leaves at least this for the recordings
_UPLOADED = "the model"


class Models:
    def __init__(self, folder: Path) -> None:
        self.current: Model | None = None
        self.depth: DepthModel | None = None  # runs beside the stager, if one is deployed
        self.problem = ""
        self._deployed_depth = folder / "depth.model"
        self._deployed = folder / "deployed.model"
        self._upload = folder / "upload.model"
        for path in [self._deployed, None] if self._deployed.exists() else [None]:
            try:
                self.current = _tested(load_model(path))
                break
            except Exception as error:
                instead = "the default model is used" if path else "nothing is scored"
                self.problem = f"{instead}, because {error}"
                log.error("%s", self.problem)
        self.depth_problem = ""
        try:
            if self._deployed_depth.exists():
                self.depth = _tested_depth(load_model(self._deployed_depth, quantity=QUANTITY))
        except Exception as error:
            self.depth_problem = f"depth is not measured, because {error}"
            log.error("%s", self.depth_problem)

    def describe(self) -> dict[str, str] | None:
        return describe_model(self.current)

    def receive(self, offset: int, data: bytes, size: int) -> None:
        """Store a piece of an upload. The same piece may come again."""
        disk = Disk()
        disk.make_folder(self._upload.parent)
        if offset == 0:
            disk.remove(self._upload)
            room = (shutil.disk_usage(self._upload.parent).free - _SPARE_BYTES) // 2
            if size > min(LARGEST_FILE, room):
                raise CagesideError("the model is too large for the box; free some space on it")
        held = disk.size(self._upload) if self._upload.exists() else 0
        if offset > held or offset + len(data) > min(size, LARGEST_FILE):
            raise CagesideError("the upload lost its place; deploy the model again")
        disk.write(self._upload, offset, data)

    def deploy(self, sha256: str | None, cages: Iterable[CageSettings]) -> Model:
        """Switch to the upload with this digest, or to the default. A failure changes nothing.

        A depth model joins the stager and leaves it as it is. The default has none.
        """
        try:
            model = _tested(load_model()) if sha256 is None else self._open_upload(sha256)
            if model.quantity == QUANTITY:
                depth = _tested_depth(model)
                store(self._deployed_depth, model.content)
                self.depth, self.depth_problem = depth, ""
                return model
            for cage in cages:
                check_fit(model, cage)
            if sha256 is None:
                Disk().remove(self._deployed_depth)
                self.depth, self.depth_problem = None, ""
                Disk().remove(self._deployed)
                Disk().sync(self._deployed.parent)
            else:
                store(self._deployed, model.content)
        except CagesideError as error:
            raise CagesideError(f"{error} (the box keeps its present model)") from None
        finally:
            self._upload.unlink(missing_ok=True)
        self.current, self.problem = model, ""
        return model

    def _open_upload(self, sha256: str) -> Model:
        content = self._upload.read_bytes() if self._upload.exists() else b""
        if hashlib.sha256(content).hexdigest() != sha256:
            raise CagesideError("the model did not arrive whole; deploy it again")
        # A bad graph can crash the interpreter, so it is first tried in a separate process.
        command = [sys.executable, "-m", __name__, str(self._upload)]
        try:
            trial = subprocess.run(
                command, capture_output=True, timeout=_TRIAL_SECONDS, check=False
            )
        except subprocess.TimeoutExpired:
            raise CagesideError("the model is too slow for the box; use a smaller one") from None
        if trial.returncode:
            said = trial.stdout.decode(errors="replace").strip()
            raise CagesideError(said or "the model crashes its self-test; export it again")
        return Model(content, _UPLOADED)


def describe_model(model: Model | None) -> dict[str, str] | None:
    return None if model is None else {"name": model.name, "sha256": model.sha256}


def check_fit(model: Model, cage: CageSettings) -> None:
    """Refuse a model that cannot score this cage."""
    wanted = model.input.epoch_seconds
    if wanted is not None and wanted != cage.epoch:
        raise CagesideError(
            f"the model {model.name} takes {wanted:g} s epochs and cage {cage.name} has "
            f"{cage.epoch:g} s; change the cage's epoch, or use another model"
        )
    for role in model.input.roles:
        if role not in cage.channels.values():
            raise CagesideError(
                f'the model {model.name} needs an "{role}" channel and cage {cage.name} has none; '
                "change the cage's channels, or use another model"
            )


def _tested(model: Model) -> Model:
    if model.stages != RODENT_STAGES:
        raise CagesideError(
            f"{model.source}: it does not give Wake, NREM and REM; use a model for mice or rats"
        )
    model.self_test()
    return model


def _tested_depth(model: Model) -> DepthModel:
    model.self_test()
    return DepthModel(model)


def _try_out(path: Path) -> None:
    """The self-test, then a few epochs of noise along the whole scoring path."""
    model = Model(path.read_bytes(), _UPLOADED)
    if model.quantity == QUANTITY:
        _tested_depth(model)
        return
    _tested(model)
    seconds, rate = model.input.epoch_seconds or 4.0, 400
    extractor = FeatureExtractor(
        dict.fromkeys(ROLES, Signal(rate)),
        epoch_seconds=seconds,
        keep_samples=model.input.needs_samples,
    )
    noise = np.random.default_rng(0).normal(size=(len(ROLES), round(3 * seconds * rate)))
    epochs = extractor.push(dict(zip(ROLES, noise, strict=True)))
    LiveScorer(model, epoch_seconds=seconds).push(epochs)


if __name__ == "__main__":
    try:
        _try_out(Path(sys.argv[1]))
    except CagesideError as refusal:
        print(refusal)
        sys.exit(2)
