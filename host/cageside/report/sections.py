"""The report's sections: the title, definition, tables, figures and group means of each."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field

from matplotlib.figure import Figure

from cageside.analysis.table import Row
from cageside.report.figures import groups, overview, recording
from cageside.report.figures.group_panels import GroupStatistics
from cageside.report.page import PageSection
from cageside.study.settings import Settings
from cageside.study.statistics import Statistics


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    definition: str  # formatted with the Settings as `s`
    tables: tuple[str, ...] = ()
    # The tables that the page shows: each one's columns, with their headings.
    shown: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    figures: Mapping[str, Callable[[Statistics], Figure | None]] = field(default_factory=dict)
    group_figures: Mapping[str, Callable[[GroupStatistics], Figure | None]] = field(
        default_factory=dict
    )
    is_optional: bool = False  # it is there only if the user asked for it


LIGHTS = "Light and dark phases, and zeitgeber time"
_OVER_TIME = ("hour", "zt", "bin")
_TIME = {"stage": "Stage", "minutes": "Minutes", "percent": "% of scored time"}
_QUARTILES = {"lower_quartile": "25%", "median": "Median", "upper_quartile": "75%"}

SECTIONS = (
    Section(
        "overview",
        "Overview",
        "The dark phase, if known, is shaded. Where bouts are too many to draw, height is the "
        "stage's share of the time.",
        ("marks", "notes"),
        {
            "marks": {"onset": "Seconds from start", "time": "Time", "text": "Mark"},
            "notes": {"onset": "Seconds from start", "time": "Time", "text": "Note"},
        },
        {"overview": overview.overview, "days": overview.days},
    ),
    Section(
        "time",
        "Time in each stage",
        "Percentages are of scored time: gaps and artefacts are in neither the part nor the whole. "
        "Zeitgeber time is hours since lights-on.",
        (
            "time_in_stage",
            *(f"time_by_{by}" for by in (*_OVER_TIME, "phase", "window", "day", "day_and_phase")),
        ),
        {
            "time_in_stage": _TIME,
            "time_by_phase": {"phase": "Phase"} | _TIME,
            "time_by_window": {"window": "Window"} | _TIME,
        },
        {"time_in_stage": recording.time_in_stage},
        {"time_course": groups.time_course, "time_in_stage": groups.time_in_stage},
    ),
    Section(
        "dose",
        "From the dose",
        "A baseline with no dose is counted from the time of day of the same animal's dose.",
        ("time_by_dose", "nrem_delta_by_dose"),
        group_figures={"from_dose": groups.from_dose},
        is_optional=True,
    ),
    Section(
        "cumulative",
        "Sleep lost and regained",
        "The running sum of the animal's sleep minus its baseline's at the same time of day. Time "
        "that either did not score adds nothing.",
        ("cumulative_sleep",),
        group_figures={"cumulative_sleep": groups.cumulative},
        is_optional=True,
    ),
    Section(
        "bouts",
        "Bouts",
        "An unbroken run of one stage, however short. A gap or an artefact ends it; a whole bout "
        "is one seen from start to end.",
        ("bout_summary", "bout_lengths", "bouts"),
        {
            "bout_summary": {
                "phase": "Phase",
                "stage": "Stage",
                "bouts": "Bouts",
                "bouts_per_hour": "Per hour",
                "mean_seconds": "Mean (s)",
                "median_seconds": "Median (s)",
                "longest_seconds": "Longest (s)",
                "whole_bouts": "Whole bouts",
                "whole_mean_seconds": "Their mean (s)",
            }
        },
        {"bouts": recording.bouts},
        {"bouts": groups.bouts},
    ),
    Section(
        "transitions",
        "Transitions",
        "A change of stage between two epochs that touch. None is counted across a gap or an "
        "artefact. Rates are per hour of scored time.",
        ("transitions",),
        {
            "transitions": {
                "phase": "Phase",
                "from": "From",
                "to": "To",
                "count": "Count",
                "per_hour": "Per hour",
                "percent_of_exits": "% of exits",
            }
        },
        {"transitions": recording.transitions},
        {"transitions": groups.transitions},
    ),
    Section(
        "latencies",
        "Latencies",
        "Time until the first NREM epoch, the first 60 s of unbroken sleep, and the first REM "
        "epoch. Unseen minutes are the gaps and artefacts on the way, which could hide an earlier "
        "one.",
        ("latencies",),
        {
            "latencies": {
                "from": "From",
                "to": "To",
                "minutes": "Minutes",
                "unseen_minutes": "Unseen",
            }
        },
    ),
    Section(
        "micro_arousals",
        "Micro-arousals",
        "A Wake bout of {s.micro_arousal:g} s or less, with NREM directly before and after it. "
        "It still counts as Wake everywhere else.",
        ("micro_arousals",),
        {
            "micro_arousals": {
                "phase": "Phase",
                "count": "Count",
                "per_nrem_hour": "Per hour of NREM",
                "mean_seconds": "Mean (s)",
            }
        },
        group_figures={"micro_arousals": groups.micro_arousals},
    ),
    Section(
        "spectra",
        "EEG power by stage",
        "The mean over each stage's epochs, without those that are flat, clipped, artefact or "
        "touch a gap. Spectra use Hann windows of up to 4 s; a band table gives its own bands.",
        ("band_power", "spectra", "spectra_by_phase"),
        figures={"spectra": recording.spectra},
        group_figures={
            "spectra": groups.spectra,
            "spectra_by_phase": groups.spectra_by_phase,
            "spectra_against_baseline": groups.spectra_against_baseline,
        },
    ),
    Section(
        "delta",
        "NREM delta power",
        "Mean delta power (0.5–4 Hz, or a band table's own) in NREM epochs, as a percentage of "
        "{delta_of}. A period needs a minute of NREM.",
        tuple(f"nrem_delta_by_{by}" for by in (*_OVER_TIME, "phase")),
        figures={"nrem_delta": recording.delta},
        group_figures={"nrem_delta": groups.delta},
    ),
    Section(
        "eye_movements",
        "Eye movements",
        "A jump in the signal's mean, from one 0.1 s to the next, of over 4 SD of this recording's "
        "noise, after 0.2 s without one. Muscle and movement can add to the count in Wake.",
        ("eye_movements",),
        {"eye_movements": {"stage": "Stage", "per_minute": "Per minute"}},
        {"eye_movements": recording.eye_movements},
        {"eye_movements": groups.eye_movements},
    ),
    Section(
        "depth",
        "Sleep depth",
        "From 0 (deep) to 1 (awake), as cageside depth estimated it. Bars span the quartiles of "
        "one recording.",
        ("depth", *(f"depth_by_{by}" for by in _OVER_TIME)),
        {"depth": {"stage": "Stage", "depth": "Mean"} | _QUARTILES},
        {"depth": recording.depth},
        {"depth": groups.depth},
    ),
    Section(
        "triggers",
        "Triggers and shams",
        "Each trial by the final stage of the epoch before its onset. Woke: of the trials begun "
        "in sleep, those with Wake in the next 60 s. Bout left: from the onset to the next stage.",
        ("trigger_outcomes", "trigger_trials", "trigger_course"),
        {
            "trigger_outcomes": {
                "rule": "Rule",
                "kind": "Kind",
                "trials": "Trials",
                "percent_in_wake": "% in Wake",
                "percent_in_nrem": "% in NREM",
                "percent_in_rem": "% in REM",
                "percent_woke": "% woke",
                "mean_bout_left_seconds": "Bout left (s)",
            }
        },
        {"triggers": recording.triggers},
        {"triggers": groups.triggers},
    ),
    Section(
        "quality",
        "Signal quality",
        "The share of epochs with each reason for doubt; one epoch may have several. Provisional "
        "epochs were scored before calibration had seen enough of the animal.",
        ("quality", "quality_by_bin"),
        {"quality": {"quality": "Quality", "epochs": "Epochs", "percent": "% of epochs"}},
        {"quality": recording.quality},
    ),
)


def section_of(
    section: Section, settings: Settings, tables: Container[str], prefix: str = ""
) -> PageSection:
    """The section as the page starts it, with links to those of its tables that exist."""
    files = [f"{prefix}{name}.csv" for name in section.tables if name in tables]
    delta_of = "its mean over all NREM of the same animal and condition"
    if settings.baseline:
        delta_of = f"the animal's mean in NREM of {settings.baseline}"
        delta_of += f", {settings.baseline_window}" if settings.baseline_window else ""
    definition = section.definition.format(s=settings, delta_of=delta_of)
    return PageSection(section.title, definition, files=files)


def is_shown(table: str, row: Row) -> bool:
    """Whether a row is on the page. Some long tables are complete only in their CSV files."""
    if table == "transitions":
        return bool(row["phase"] == "all" and row["count"])
    if table == "latencies":
        return not row["from"].startswith("lights") or row["from"].endswith("day 1")
    return bool(table != "quality" or row["epochs"])
