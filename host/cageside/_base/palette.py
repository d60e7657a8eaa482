"""Stage colours for every picture: Okabe and Ito's, which colour-blind readers can tell apart."""

from collections.abc import Sequence
from itertools import cycle

from cageside._base.lab_stages import LabStage
from cageside_models.stages import Stage

STAGE_COLOURS = {
    Stage.WAKE: "#E69F00",
    Stage.NREM: "#0072B2",
    Stage.REM: "#CC79A7",
    Stage.ARTIFACT: "#4D4D4D",
    Stage.UNSCORED: "#D0D0D0",
    Stage.N1: "#56B4E9",
    Stage.N2: "#0072B2",
    Stage.N3: "#003A5C",
    Stage.OTHER: "#009E73",
}
_SPARE_COLOURS = ("#009E73", "#D55E00", "#F0E442", "#882255", "#999933", "#332288")


def colours_with(lab_stages: Sequence[LabStage]) -> list[str]:
    """The colour of each code."""
    own = (stage.colour or spare for stage, spare in zip(lab_stages, cycle(_SPARE_COLOURS)))
    return [*(STAGE_COLOURS[stage] for stage in Stage), *own]
