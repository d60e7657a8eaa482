"""cageside simulate"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cageside.cli import console
from cageside.cli.options import SIGNAL_FLAGS, with_read_options
from cageside_models.errors import CagesideError
from cageside_models.files import check_folder

if TYPE_CHECKING:
    from cageside.readers import ReadOptions


@with_read_options(without=SIGNAL_FLAGS)
def command(
    out: Annotated[Path, typer.Argument(metavar="OUT.edf", help="The file to write.")],
    options: ReadOptions,
    hours: Annotated[
        float | None,
        typer.Option(metavar="H", help="Length; by default 1, or that of the hypnogram."),
    ] = None,
    rate: Annotated[float, typer.Option(metavar="HZ", help="Sampling rate, from 100.")] = 400,
    seed: Annotated[
        int, typer.Option(metavar="N", help="Each seed is another animal and rig.")
    ] = 0,
    hypnogram: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Follow the stages in this score file.")
    ] = None,
    species: Annotated[str, typer.Option(metavar="mouse|rat", help="The animal.")] = "mouse",
    parietal: Annotated[
        bool, typer.Option("--parietal", help="Add a parietal EEG2, and make EEG frontal.")
    ] = False,
    calm: Annotated[
        bool, typer.Option("--calm", help="Add long spells of wake with a low, steady EMG.")
    ] = False,
) -> None:
    """Make a simulated recording of EEG, EMG and eye movements, with its true stages.

    The stages go to OUT.labels.csv. Only an earlier simulation is ever overwritten.
    """
    from cageside.simulation import labels_path, simulate, write_simulation

    stages = None
    if hypnogram is not None:
        from cageside.score_files import read_scores

        stages = read_scores(hypnogram, options)
        console.warn(stages.warnings)
    elif options.epoch not in (None, 4):
        raise CagesideError("drawn stages have 4 s epochs; leave --epoch out, or give --hypnogram")
    check_folder(out.parent)
    simulation = simulate(
        hours=hours,
        rate=rate,
        seed=seed,
        hypnogram=stages,
        species=species.lower(),
        start=options.start,
        eeg2=parietal,
        calm=calm,
        hypnogram_name=str(hypnogram),
    )
    with console.progress("Simulating") as advance:
        write_simulation(simulation, out, progress=advance)
    names = ", ".join(channel.label for channel in simulation.channels)
    print(
        f"{out}: a simulated {simulation.animal.species} (seed {seed}), "
        f"{simulation.duration / 3600:.4g} h of {names} at {rate:g} Hz"
    )
    print(f"{labels_path(out)}: its true stages")
