"""Training and evaluating models on a lab's own labelled recordings."""

from cageside._base.extras import require_extra

require_extra("train", "training", "torch", "flatbuffers")

from cageside.learning.evaluation import Evaluation, evaluate  # noqa: E402
from cageside.learning.training import Training, train  # noqa: E402
from cageside.study.labelled import Labelled, find_labelled  # noqa: E402

__all__ = ["Evaluation", "Labelled", "Training", "evaluate", "find_labelled", "train"]
