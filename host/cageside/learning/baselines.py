"""The classifiers that the MLS-Net paper compares with. Each sees one epoch's ten features."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.extras import require_extra
from cageside.learning.dataset import EncodedRecording
from cageside.learning.rebalance import rebalanced_order
from cageside_models.errors import CagesideError
from cageside_models.model import ModelInput
from cageside_models.stages import Stage

BASELINE_INPUT = ModelInput("standardised", context=1, lag=0)
_MOST_EPOCHS = 200_000  # drawn from the training animals, to bound a forest's memory
_MOST_EPOCHS_A_TREE = 20_000


def _random_forest(seed: int, count: int) -> Any:
    from sklearn.ensemble import RandomForestClassifier

    return RandomForestClassifier(max_samples=min(count, _MOST_EPOCHS_A_TREE), random_state=seed)


def _logistic_regression(seed: int, count: int) -> Any:
    from sklearn.linear_model import LogisticRegression

    return LogisticRegression(max_iter=1000)


def _xgboost(seed: int, count: int) -> Any:
    from xgboost import XGBClassifier

    return XGBClassifier(n_jobs=1, random_state=seed)


BASELINES: dict[str, Callable[[int, int], Any]] = {
    "random-forest": _random_forest,
    "logistic-regression": _logistic_regression,
    "xgboost": _xgboost,
}


def require_baseline(name: str) -> None:
    require_extra("train", name, "sklearn", *(["xgboost"] if name == "xgboost" else []))


def classify(
    name: str,
    training: Sequence[EncodedRecording],
    test: Sequence[EncodedRecording],
    *,
    rebalance: bool,
    seed: int,
) -> NDArray[np.int8]:
    """Fit a baseline on `training`, and give the stages of `test` end to end."""
    orders = [rebalanced_order(r.labels) if rebalance else r.labelled for r in training]
    kept_share = _MOST_EPOCHS / sum(map(len, orders))
    random = np.random.default_rng(seed)
    rows, labels = [], []
    for recording, order in zip(training, orders, strict=True):
        kept = (recording.labels[order] != Stage.UNSCORED) & (
            random.random(len(order)) < kept_share
        )
        rows.append(recording.rows[order[kept]].astype(np.float32))
        labels.append(recording.labels[order[kept]])
    stages, classes = np.unique(np.concatenate(labels), return_inverse=True)
    if len(stages) < 2:
        raise CagesideError(
            f"without {test[0].animal} only one stage is left to learn; add labelled animals"
        )
    classifier = BASELINES[name](seed, len(classes)).fit(np.concatenate(rows), classes)
    found = [classifier.predict(recording.rows.astype(np.float32)) for recording in test]
    return np.asarray(stages[np.concatenate(found)], np.int8)
