"""Score files: ours, and those of the tools that labs already use."""

from cageside._base.errors import EpochUnknown
from cageside.score_files.export import FORMATS, export_scores, format_for
from cageside.score_files.finding import find_labels, find_scores, scores_in, scores_path
from cageside.score_files.own import check_replaceable, write_scores
from cageside.score_files.reading import read_scores

__all__ = [
    "FORMATS",
    "EpochUnknown",
    "check_replaceable",
    "export_scores",
    "find_labels",
    "find_scores",
    "format_for",
    "read_scores",
    "scores_in",
    "scores_path",
    "write_scores",
]
