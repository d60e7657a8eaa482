"""cageside replay: the host plays the amplifier."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cageside.cli.console import progress, warn
from cageside.cli.options import SCORE_FLAGS, with_read_options

if TYPE_CHECKING:
    from cageside.readers import ReadOptions


@with_read_options(without=(*SCORE_FLAGS, "epoch", "power"))
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, or a box's folder.")],
    port: Annotated[
        str,
        typer.Option(
            "--port", metavar="PORT", help="Serial port wired to a cage's amplifier port."
        ),
    ],
    options: ReadOptions,
    amplifier: Annotated[
        str,
        typer.Option(
            "--as",
            metavar="AMPLIFIER",
            help="pinnacle-8206hr, pinnacle-8401hr, openbci-cyton or headstage.",
        ),
    ] = "pinnacle-8206hr",
    speed: Annotated[
        float, typer.Option(metavar="X", help="Times real time; 0 is as fast as the box reads.")
    ] = 1.0,
    gain: Annotated[
        int | None,
        typer.Option(metavar="10|100", help="The cage's gain, if it sets one (Pinnacle)."),
    ] = None,
    full_scale: Annotated[
        int | None,
        typer.Option(metavar="UV", help="The cage's full_scale, if not 1000 (headstage)."),
    ] = None,
    baud: Annotated[int, typer.Option(metavar="N", help="Speed of a real serial line.")] = 115_200,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long to wait for the box.")
    ] = 20.0,
    preamplifier: Annotated[
        str | None,
        typer.Option(metavar="MODEL", help="The cage's preamplifier, if not 8406-SE (8401-HR)."),
    ] = None,
) -> None:
    """Play a recording to a box, as an amplifier would send it.

    The EEG goes on the amplifier's first channel, eye movements on the second and the EMG on the
    third, at the rate that the box asks for.
    """
    from cageside.replay import RecordingSource, replay

    source = RecordingSource(file, options)
    with progress(f"Replaying {file.name}") as advance:
        done = replay(
            source,
            port,
            amplifier=amplifier,
            speed=speed,
            gain=gain,
            full_scale=full_scale,
            preamplifier=preamplifier,
            baud=baud,
            wait=wait,
            progress=advance,
        )
    warn([*source.warnings, *done.warnings])
    wiring = ", ".join(
        f"{source.recording.channels[channel].label} on {label}"
        for label, channel in zip(done.stream.labels, source.channels, strict=False)
        if channel is not None
    )
    rate = done.stream.rate
    print(f"Sent {done.samples} samples ({done.samples / rate:g} s at {rate} Hz): {wiring}")
