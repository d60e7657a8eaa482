"""cageside depth"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cageside._base.batch import Outcome, run_batch
from cageside._base.progress import Progress
from cageside.cli import console
from cageside.cli.learning_options import flag
from cageside.cli.options import with_read_options
from cageside_models.errors import CagesideError
from cageside_models.files import check_folder

if TYPE_CHECKING:
    from cageside.readers import ReadOptions
    from cageside.study.plan import ScoreTask


@with_read_options(without=("power",))
def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Recordings, folders, or a manifest.")
    ],
    options: ReadOptions,
    out: Annotated[
        Path | None, flag("--out", "DIR", "Folder for the results; by default, beside each file.")
    ] = None,
    species: Annotated[
        str | None, flag("--species", "mouse|rat|human", "Without it or --model, mouse.")
    ] = None,
    model: Annotated[
        Path | None, flag("--model", "FILE", "A depth model. Use one for recordings to compare.")
    ] = None,
    labels: Annotated[
        Path | None, flag("--labels", "FILE", "Fit depth to these stages of the recording.")
    ] = None,
    save_model: Annotated[
        Path | None, flag("--save-model", "FILE", "Keep the model used, for --model or a box.")
    ] = None,
    live: Annotated[
        bool, typer.Option("--live", help="Give the depth that the box would have given.")
    ] = False,
) -> None:
    """Measure sleep depth every 3 s, from 0 (deep) to 1 (awake).

    Writes NAME.depth.csv. People have a ready model. For a mouse or a rat, one is fitted to the
    stages that Cageside gives the recording, unless --model names one.
    """
    from cageside.depth.estimate import choose_model, estimate_depth
    from cageside.depth.files import summarise, write_depth
    from cageside.study.companions import depth_path
    from cageside.study.plan import plan_scores

    species = species and species.lower()
    chosen = choose_model(species, model, labelled=labels is not None)
    plan = plan_scores(files, out, options)
    if len(plan) > 1 and (labels or save_model):
        name = "--labels" if labels else "--save-model"
        raise CagesideError(f"{name} belongs to one recording; give the files one at a time")
    if save_model and save_model.suffix != ".model":
        raise CagesideError(f"--save-model {save_model}: its name must end in .model; rename it")
    if len(plan) > 1 and chosen is None:
        console.warn(["each recording gets a scale of its own; to compare them, give one --model"])

    def measure(task: ScoreTask, advance: Progress) -> Outcome:
        source, target = task.source, depth_path(task.target)
        if source.exists():
            check_folder(target.parent)
        depth = estimate_depth(
            source,
            task.options,
            species=species,
            model=chosen.model if chosen else None,
            labels=labels,
            live=live,
            progress=advance,
        )
        write_depth(depth, target)
        if save_model:
            depth.model.save(save_model)
        return Outcome(f"{target}: {summarise(depth)}", depth.warnings)

    with console.progress("Measuring depth") as advance:
        console.print_outcomes(run_batch(measure, plan, name=lambda t: t.source, progress=advance))
