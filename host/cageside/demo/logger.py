"""`make logger-demo`: the logger's firmware records and scores under qemu, and is then pulled."""

from __future__ import annotations

import sys
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from cageside._base.errors import describe
from cageside.demo.hypnogram import hypnogram_svg
from cageside.logger import Logger
from cageside.logger.configuration import stream_format
from cageside.logger.emulated import EmulatedLogger, amplifier_counts, scored_roles
from cageside.replay import RecordingSource
from cageside.score_files import read_scores
from cageside.simulation import simulate
from cageside_models.errors import CagesideError
from cageside_models.files import check_folder, write_whole
from cageside_models.stages import Stage

_MINUTES = 40
_EPOCHS_A_LINE = 75
_MARKS = {Stage.WAKE: "W", Stage.NREM: ".", Stage.REM: "R"}
_LOOK_SECONDS = 0.5
_SIGNAL_SECONDS_A_LINE = 300
_PATIENCE_SECONDS = 30.0  # for qemu on a busy computer


def run_logger_demo(image: Path, out: Path, recording: Path | None) -> None:
    check_folder(out)
    source = RecordingSource(recording or simulate(hours=_MINUTES / 60, seed=1))
    print("The firmware runs on an EMULATED Cortex-M4 with a modelled amplifier, never on silicon.")
    print(f"It records {recording or f'{_MINUTES} minutes of a SIMULATED mouse'}.", flush=True)
    with (
        TemporaryDirectory() as scratch,
        EmulatedLogger(image, Path(scratch)) as emulated,
        Logger(emulated.port, timeout=_PATIENCE_SECONDS) as logger,
    ):
        settings = logger.configure(_write_settings(Path(scratch), source))
        counts = amplifier_counts(source, stream_format(settings))
        for warning in source.warnings:
            print(f"warning: {warning}", file=sys.stderr)
        if source.clipped_share > 0.001:
            print("warning: the signal is beyond the amplifier's 6 mV, and clips", file=sys.stderr)
        emulated.connect(counts)
        logger.start()
        _follow(logger, len(counts))
        logger.stop()
        print("Pulling over the serial line.", flush=True)
        pulled = logger.pull(out)
    # Emulated time runs fast, so the two clocks never agree.
    for warning in (each for each in pulled.warnings if "computer's clock" not in each):
        print(f"warning: {warning}", file=sys.stderr)
    if len(counts) < settings["rate"] * settings["epoch_seconds"] or not pulled.folders:
        raise CagesideError(f"{recording}: it is shorter than one epoch; give a longer recording")
    _show(pulled.folders[-1], out)


def _write_settings(folder: Path, source: RecordingSource) -> Path:
    roles = scored_roles(source.recording)
    channels = ", ".join(f'IN{number} = "{role}"' for number, role in enumerate(roles))
    path = folder / "logger.toml"
    path.write_text(f'[logger]\nname = "emulated-logger"\nchannels = {{ {channels} }}\n')
    return path


def _follow(logger: Logger, samples: int) -> None:
    shown = 0
    while (now := logger.status()["recording"]) and now["samples"] < samples:
        if now["seconds"] // _SIGNAL_SECONDS_A_LINE > shown:
            shown = now["seconds"] // _SIGNAL_SECONDS_A_LINE
            print(f"{now['seconds'] / 60:4.0f} min  {now['stage']} ({now['quality']})", flush=True)
        time.sleep(_LOOK_SECONDS)


def _show(folder: Path, out: Path) -> None:
    scores = read_scores(folder)
    print("\nThe logger's stages, one mark for every 4 s (W is Wake, . is NREM, R is REM):\n")
    for first in range(0, len(scores), _EPOCHS_A_LINE):
        marks = (_MARKS.get(stage, "?") for stage in scores.stages[first : first + _EPOCHS_A_LINE])
        print(f"{scores.onsets[first] / 60:4.0f} min  {''.join(marks)}")
    write_whole(out / "hypnogram.svg", hypnogram_svg(folder.name, {"Scored by the logger": scores}))
    print(f"\nRecording: {folder}\nHypnogram: {out / 'hypnogram.svg'}")


def main(arguments: Sequence[str]) -> int:
    image, out, recording = arguments
    try:
        # make leaves a ~ as it is.
        played = Path(recording).expanduser() if recording else None
        run_logger_demo(Path(image), Path(out).expanduser(), played)
    except (CagesideError, OSError) as error:
        print(f"error: {describe(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
