"""cageside train"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cageside.cli import console
from cageside.cli import learning_options as shared
from cageside.cli.learning_options import flag
from cageside.cli.options import parse_mains, with_read_options
from cageside_models.errors import CagesideError

if TYPE_CHECKING:
    from cageside.learning import Training
    from cageside.readers import ReadOptions


@with_read_options()
def command(
    files: shared.Files,
    out: Annotated[Path, flag("--out", "FILE", "The model file to write.")] = Path("trained.model"),
    labels: shared.Labels = None,
    fine_tune: Annotated[
        bool,
        typer.Option(
            "--fine-tune", help="Start from the default model. Best with few animals or labels."
        ),
    ] = False,
    base: Annotated[Path | None, flag("--from", "MODEL", "Fine-tune this model instead.")] = None,
    architecture: Annotated[
        str | None,
        flag(
            "--architecture",
            "NAME",
            "calibrated-mls-net (the default), mls-net, smls-net, stmls-net, "
            "rat-lstm, gi-sleepnet or sleep-depth. Each departs from its paper in ways that "
            "the manual lists.",
        ),
    ] = None,
    validate: Annotated[
        list[str] | None,
        flag("--validate", "ANIMAL", "An animal to hold back. Without it, one in five is."),
    ] = None,
    rebalance: Annotated[
        bool, typer.Option("--rebalance", help="Make the stages equally common in training.")
    ] = False,
    stages: shared.Stages = None,
    settings: shared.Settings = None,
    seed: shared.Seed = 0,
    device: shared.Device = "cpu",
    mains: shared.Mains = "auto",
    *,
    options: ReadOptions,
) -> None:
    """Train a model on your own labelled recordings.

    \b
    cageside train m1.edf m2.edf m3.edf --fine-tune --out lab.model
    cageside score new.edf --model lab.model
    cageside box --port PORT deploy lab.model
    """
    from cageside.learning import find_labelled, train
    from cageside_models.model import load_model

    out = _model_path(out)
    if base and out.exists() and base.exists() and out.samefile(base):
        raise CagesideError(f"{out}: it is the model to start from; give --out a new name")
    sources, notes = find_labelled(files, labels or (), options)
    shared.check_writable(out.parent)
    console.warn(notes)
    with console.progress("Training") as advance:
        result = train(
            sources,
            name=out.stem,
            architecture=architecture,
            fine_tune=load_model(base) if fine_tune or base else None,
            stages=shared.parse_stages(stages),
            settings=shared.parse_settings(settings),
            validate=validate or (),
            rebalance=rebalance,
            mains=parse_mains(mains),
            seed=seed,
            device=device,
            progress=advance,
        )
    result.model.save(out)
    console.warn(result.warnings)
    print(_summary(result, out, str(base or "default model")))
    if result.inventions:
        from cageside.learning.figures import save_figure
        from cageside.learning.gi_sleepnet.figures import gan_figure

        picture = out.with_suffix(".generated.png")
        save_figure(gan_figure(result.inventions), picture)
        print(f"Look at {picture}: generated images should pass for those beside them.")


def _model_path(out: Path) -> Path:
    if out.is_dir():
        return out / "trained.model"
    if out.suffix not in ("", ".model"):
        raise CagesideError(f"--out {out}: a model's name ends in .model; rename it")
    return out.with_suffix(".model")


def _summary(result: Training, out: Path, before: str) -> str:
    from cageside._base.limits import DEFAULT_EPOCH_SECONDS
    from cageside.learning.tables import figures_text

    model = result.model
    recordings = model.provenance["recordings"]
    animals = len({recording["animal"] for recording in recordings})
    epochs = sum(recording["labelled_epochs"] for recording in recordings)
    lengths = {recording["epoch_seconds"] for recording in recordings}
    usual = model.input.epoch_seconds or DEFAULT_EPOCH_SECONDS
    other_epoch = model.stages and len(lengths) == 1 and usual not in lengths
    epoch = f" --epoch {min(lengths):g}" if other_epoch else ""
    verb = "Fine-tuned" if model.provenance["fine_tuned_from"] else "Trained"
    lines = [
        f"{verb} {model.architecture} with {epochs:,} labelled epochs of "
        f"{animals} animal{'s' * (animals != 1)}.",
        result.validation,
    ]
    if result.agreement:
        compared = {out.name: result.agreement}
        if result.agreement_before:
            compared[before] = result.agreement_before
        lines += ["", figures_text(compared, model.stages or result.agreement.stages), ""]
        if model.stages:
            lines.append(
                "Those epochs also decided when to stop; cageside evaluate is the strict test."
            )
    check = model.provenance["export"]
    if model.stages:
        match = f"agrees with torch on {check['agreement']:.2%} of epochs"
    else:
        match = f"is {check['mean_error']:.4f} from torch on average"
    lines += [
        f"Wrote {out}. Its integer network {match}. To use it:",
        f"  cageside {model.quantity or 'score'} RECORDING --model {shared.quoted(out)}{epoch}",
        f"  cageside box --port PORT deploy {shared.quoted(out)}",
    ]
    return "\n".join(lines)
