"""Reports and pharmaco-EEG fingerprints: a page, tidy tables, and figures for a paper."""

from cageside.report.write import write_fingerprint, write_report
from cageside.study.settings import DoseSettings, Settings

__all__ = ["DoseSettings", "Settings", "write_fingerprint", "write_report"]
