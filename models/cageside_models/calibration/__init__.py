"""Learning, without labels, what Wake, NREM and REM look like in one animal on one rig."""

from cageside_models.calibration.calibration import Calibration
from cageside_models.calibration.observations import log_measures

__all__ = ["Calibration", "log_measures"]
