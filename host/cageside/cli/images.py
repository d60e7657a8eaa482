"""cageside images"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cageside.cli import console
from cageside.cli.learning_options import Mains, flag
from cageside.cli.options import parse_mains, with_read_options

if TYPE_CHECKING:
    from cageside.readers import ReadOptions


@with_read_options(without=("eeg2", "power"))
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, or a pulled folder.")],
    out: Annotated[
        Path | None, flag("--out", "DIR", "A new folder; by default NAME.images, beside the file.")
    ] = None,
    model: Annotated[
        Path | None,
        flag("--model", "FILE", "Sort by this model's stages. For gi-sleepnet, draw what it sees."),
    ] = None,
    labels: Annotated[
        Path | None, flag("--labels", "FILE", "Sort by these stages instead.")
    ] = None,
    most: Annotated[
        int, flag("--most", "N", "Images of each stage, spread over time; 0 is all.", min=0)
    ] = 100,
    mains: Mains = "auto",
    *,
    options: ReadOptions,
) -> None:
    """Draw epochs as GI-SleepNet's images, in a folder for each stage.

    Each PNG is the EMG above the EEG's 1-20 Hz spectrogram, and is named by its onset in seconds.
    """
    from cageside.scoring.images import write_images

    out = out or file.resolve().with_suffix(".images")
    with console.progress("Drawing") as advance:
        counts, warnings = write_images(
            file,
            out,
            options,
            model=model,
            labels=labels,
            most=most,
            mains=parse_mains(mains),
            progress=advance,
        )
    console.warn(warnings)
    each = ", ".join(f"{count:,} {label}" for label, count in counts.items())
    print(f"Wrote {counts.total():,} images to {out}: {each}")
