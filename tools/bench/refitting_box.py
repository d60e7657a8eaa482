"""`cageside-box` with every cage refitting a full history after every epoch, not every 225th.

Usage: refitting_box.py EPOCHS.npz --config FILE
"""

import os
import sys
from typing import Any


def main() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    import numpy as np

    from cageside_device.main import main as serve
    from cageside_models.calibration.running import RunningCalibration
    from cageside_models.epochs import Epochs

    stored = np.load(sys.argv.pop(1))
    history = Epochs(4.0, stored["measures"], stored["quality"])
    start, learn = RunningCalibration.__init__, RunningCalibration.learn

    def start_full(self: RunningCalibration, *args: Any, **keywords: Any) -> None:
        start(self, *args, **keywords)
        list(self.follow(history))

    def always_refit(self: RunningCalibration) -> None:
        self.forget(1)  # which asks for a refit
        learn(self)

    RunningCalibration.__init__ = start_full  # type: ignore[method-assign]
    RunningCalibration.learn = always_refit  # type: ignore[method-assign]
    serve()


if __name__ == "__main__":
    main()
