"""Stage colours for every picture: Okabe and Ito's, which colour-blind readers can tell apart."""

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
}
