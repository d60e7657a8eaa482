"""cageside evaluate"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cageside._base.extras import require_extra
from cageside.cli import console
from cageside.cli import learning_options as shared
from cageside.cli.learning_options import flag
from cageside.cli.options import parse_mains, with_read_options

if TYPE_CHECKING:
    from cageside.readers import ReadOptions

_METHODS = (
    "What to test; may be repeated. An architecture, random-forest, logistic-regression, xgboost, "
    "fine-tuned, default (as it ships) or a .model file. Without it: calibrated-mls-net, mls-net "
    "and the three classifiers."
)
_CONDITIONS = (
    "standard, no-em, rebalanced, filtered or few-animals; for gi-sleepnet also shortened, gan-rem "
    "or gan-all; for rat-lstm, electrodes. May be repeated. Without it, each method's usual ones."
)


@with_read_options()
def command(
    files: shared.Files,
    out: Annotated[Path, flag("--out", "DIR", "Folder for tables and figures.")] = Path(
        "evaluation"
    ),
    labels: shared.Labels = None,
    methods: Annotated[list[str] | None, flag("--method", "NAME", _METHODS)] = None,
    conditions: Annotated[list[str] | None, flag("--condition", "NAME", _CONDITIONS)] = None,
    test: Annotated[
        list[str] | None,
        flag("--test", "ANIMAL", "Train once, without the animals so named, and test on them."),
    ] = None,
    umap: Annotated[
        bool, typer.Option("--umap", help="Also map the dense layers of gi-sleepnet.")
    ] = False,
    jobs: Annotated[int, flag("--jobs", "N", "Folds to run at once.", min=1)] = 1,
    dask: Annotated[
        str | None, flag("--dask", "ADDRESS", "Run the folds on this Dask scheduler's workers.")
    ] = None,
    stages: shared.Stages = None,
    settings: shared.Settings = None,
    seed: shared.Seed = 0,
    device: shared.Device = "cpu",
    mains: shared.Mains = "auto",
    *,
    options: ReadOptions,
) -> None:
    """Test methods on your labelled animals, leaving each out in turn.

    \b
    cageside evaluate m1.edf m2.edf m3.edf --out evaluation --jobs 3
    """
    require_extra("train", "cageside evaluate", "torch", "matplotlib")
    from cageside.learning import evaluate, find_labelled
    from cageside.learning.figures import write_figures
    from cageside.learning.tables import summary_text, write_tables

    sources, notes = find_labelled(files, labels or (), options)
    shared.check_writable(out)
    console.warn(notes)
    with console.progress("Evaluating") as advance:
        result = evaluate(
            sources,
            methods=methods or (),
            conditions=conditions or (),
            test=test or (),
            umap=umap,
            stages=shared.parse_stages(stages),
            settings=shared.parse_settings(settings),
            mains=parse_mains(mains),
            seed=seed,
            device=device,
            jobs=jobs,
            dask=dask,
            progress=advance,
        )
    write_tables(result, out)
    write_figures(result, out)
    console.warn(result.warnings)
    print(summary_text(result))
    animals = ", ".join(dict.fromkeys(fold.animal for fold in result.folds))
    print(f"\nMeans over {animals}. Tables and figures are in {out}")
