"""`cageside compare`."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cageside.cli.console import warn
from cageside.cli.options import SIGNAL_FLAGS, with_read_options

if TYPE_CHECKING:
    from cageside.comparison import Agreement
    from cageside.readers import ReadOptions


@with_read_options(without=SIGNAL_FLAGS)
def command(
    reference: Annotated[Path, typer.Argument(help="The scores taken as right.")],
    scores: Annotated[Path, typer.Argument(help="The scores to judge.")],
    options: ReadOptions,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    uncorrected: Annotated[
        bool, typer.Option("--uncorrected", help="Leave out the corrections made in the viewer.")
    ] = False,
) -> None:
    """Measure how well two score files agree.

    Either file may come from another tool. Epochs that either calls Artifact or Unscored are
    left out and counted.
    """
    from cageside.comparison import compare

    result = compare(reference, scores, options, corrected=not uncorrected)
    warn(result.warnings)
    print(json.dumps(result.as_dict(), indent=2) if as_json else _summary(result))


def _summary(result: Agreement) -> str:
    labels = result.labels
    wide = max(9, 1 + max(map(len, labels)))
    left_out = f" ({result.left_out:,} more left out: Artifact, Unscored or not covered)"
    lines = [
        f"Epochs    {result.epochs:,}{left_out if result.left_out else ''}",
        *(
            f"Corrected {count:,} epochs of the {side}, included"
            for side, count in zip(("reference", "scores"), result.corrected, strict=True)
            if count
        ),
        f"Accuracy  {result.accuracy:.1%}",
        f"Kappa     {_figure(result.kappa)}",
        "",
        f"{'':{wide}}{'scored as':^{wide * len(labels)}}".rstrip(),
        f"{'Reference':{wide}}"
        + "".join(f"{title:>{wide}}" for title in [*labels, "Recall", "Precis.", "F1"]),
    ]
    for label, counts in zip(labels, result.confusion.tolist(), strict=True):
        figures = (result.recall[label], result.precision[label], result.f1[label])
        cells = [*(f"{count:,}" for count in counts), *map(_figure, figures)]
        lines.append(f"{label:{wide}}" + "".join(f"{cell:>{wide}}" for cell in cells))
    return "\n".join(lines)


def _figure(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.3f}"
