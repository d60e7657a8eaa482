"""The names of stages and quality words, so that the page's code need not repeat them."""

from __future__ import annotations

from cageside._base.palette import STAGE_COLOURS
from cageside.view.wire import Json
from cageside_models.stages import NOT_STAGES, Quality, Stage, quality_text

MEANINGS = {
    Quality.PROVISIONAL: "too little of some stage had been seen to calibrate on",
    Quality.FLAT: "the EEG does not move",
    Quality.CLIPPED: "the signal hits the amplifier's limit",
    Quality.GAP: "samples are missing",
    Quality.MAINS: "mains hum outweighs the signal",
    Quality.ARTIFACT: "the EEG is far too large for this animal, or a person marked it",
    Quality.BAD_EMG: "the EMG is flat, noise or hum, so only the EEG was used",
    Quality.NO_SIGNAL: "the EEG is noise, hum or drift, as when unplugged",
    Quality.IMPLAUSIBLE: "healthy rodents do not sleep like this, as with REM straight from wake",
    Quality.INDISTINCT: "this animal's stages look nearly alike",
    Quality.MISFIT: "the stages are unlike those of the frozen calibration",
}


def vocabulary() -> Json:
    return {
        "stages": [
            {"label": s.label, "colour": STAGE_COLOURS[s], "isState": s not in NOT_STAGES}
            for s in Stage
        ],
        "flags": {quality_text(flag): int(flag) for flag in Quality if flag},
        "meanings": {quality_text(flag): meaning for flag, meaning in MEANINGS.items()},
    }
