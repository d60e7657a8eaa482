"""Print the processor time that a model takes for a window, alone and in a batch.

Usage: python tools/bench/time_model.py [MODEL]
"""

import sys
import time
from itertools import product
from pathlib import Path

import numpy as np

from cageside_models.model import DEFAULT_MODEL, read_model


def main() -> None:
    model = read_model(Path(sys.argv[1]) if sys.argv[1:] else DEFAULT_MODEL)
    model.self_test()
    print(f"{model.architecture}: {len(model.tflite) / 1000:,.0f} kB of .tflite")
    forms = {"every row": model.predict, "live": model.predict_newest}
    if (fastest := model.fastest()) is not model:
        forms["in C"] = fastest.predict
    for (form, predict), batch in product(forms.items(), (1, 128)):
        shape = (batch, model.input.context, *model.row_shape)
        windows = np.random.default_rng(0).normal(size=shape).astype(np.float32)
        predict(windows)
        started, count = time.process_time(), 0
        while (spent := time.process_time() - started) < 0.5:
            count += len(predict(windows))
        print(f"{form}, batch of {batch}: {spent / count * 1e6:,.0f} µs a window")


if __name__ == "__main__":
    main()
