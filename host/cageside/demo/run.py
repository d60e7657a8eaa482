"""The whole chain on one computer: a simulated mouse, an emulated amplifier and the real box."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from cageside.box import Box
from cageside.box.live import LiveEpoch
from cageside.box.local import LocalBox
from cageside.comparison import compare
from cageside.demo.hypnogram import hypnogram_svg
from cageside.emulators import EmulatedAmplifier
from cageside.replay import RecordingSource
from cageside.score_files import read_scores
from cageside.scores import Scores
from cageside.simulation import Simulation, simulate
from cageside_models.errors import CagesideError
from cageside_models.files import check_folder, write_whole

Say = Callable[[str], None]

_CAGE = "simulated-mouse"
_HOURS = 2
_SPEED = 600
_EPOCHS_A_LINE = 75
_MARKS = {"Wake": "W", "NREM": ".", "REM": "R"}


def run_demo(out: Path, say: Say) -> None:
    """Record, score and pull two simulated hours; leave a hypnogram and a report in `out`."""
    check_folder(out)
    out.mkdir(parents=True, exist_ok=True)
    say(f"A SIMULATED mouse sleeps for {_HOURS} hours, played at up to {_SPEED} times real speed.")
    say("An emulated Pinnacle 8206-HR sends its signals down a serial line to cageside-box.")
    say("Live stages, one mark for every 4 s (W is Wake, . is NREM, R is REM):\n")
    mouse = simulate(hours=_HOURS, seed=1)
    folder = _record(mouse, out / "recordings", say)

    scores = read_scores(folder)
    truth = Scores(mouse.labels.onsets, mouse.labels.durations, mouse.labels.stages)
    say(f"\nPulled over a second serial line: {folder}")
    say(
        f"The box's final stages match the simulation's on {compare(truth, scores).accuracy:.1%} "
        "of epochs. Real mice are harder."
    )
    panels = {"Scored by the box": scores, "What the simulator made": truth}
    write_whole(out / "hypnogram.svg", hypnogram_svg("A simulated mouse", panels))
    say(f"Hypnogram: {out / 'hypnogram.svg'}")
    if not (find_spec("matplotlib") and find_spec("jinja2")):
        say('For the full report too, run in the Cageside folder: pip install ".[host]"')
        return
    from cageside.report import write_report

    say(f"Report: {write_report(folder, out / 'report')}")


def _record(mouse: Simulation, out: Path, say: Say) -> Path:
    # The simulated mouse starts at lights on.
    now = datetime.now()
    lights = f"{now:%H:%M}-{now + timedelta(hours=12):%H:%M}"
    with TemporaryDirectory() as scratch:
        local = LocalBox(Path(scratch), [{"name": _CAGE, "lights": lights}])
        port, source = local.amplifier_port(_CAGE), RecordingSource(mouse)
        with (
            EmulatedAmplifier(port, "pinnacle-8206hr", source, _SPEED) as amplifier,
            local,
            Box(local.port) as box,
        ):
            _show(box.watch(last=len(mouse.labels), until=amplifier.drained.is_set), say)
            box.stop()
            folders = box.pull(out).folders
    if not folders:
        raise CagesideError("the box recorded nothing; run the demonstration again")
    return Path(folders[-1])


def _show(epochs: Iterable[LiveEpoch], say: Say) -> None:
    line: list[LiveEpoch] = []
    for epoch in epochs:
        line.append(epoch)
        if len(line) == _EPOCHS_A_LINE:
            marks = "".join(_MARKS.get(each.stage.label, "?") for each in line)
            usual = Counter(each.stage.label for each in line).most_common(1)[0][0]
            doubt = " (calibrating)" if "provisional" in epoch.quality else ""
            say(f"{line[0].onset / 60:4.0f} min  {marks}  {usual}{doubt}")
            line = []
