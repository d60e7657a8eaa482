"""cageside export"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from cageside.cli.learning_options import flag, quoted
from cageside_models.errors import CagesideError


def command(
    model: Annotated[
        Path | None,
        typer.Argument(metavar="[MODEL]", help="A file from cageside train; else the default."),
    ] = None,
    out: Annotated[
        Path | None,
        flag("--out", "FILE", "x.model for the box (default MODEL.box.model), or x.tflite."),
    ] = None,
) -> None:
    """Write a model's file for the box, or its bare .tflite network.

    The box's file is self-tested, and leaves out the weights that only fine-tuning needs.
    """
    from cageside_models.files import write_whole
    from cageside_models.model import DEFAULT_MODEL, read_model

    source = model or DEFAULT_MODEL
    opened = read_model(source)
    opened.self_test()
    if out is None or out.is_dir():
        out = (out or (model or Path()).parent) / f"{source.stem}.box.model"
    if out.suffix not in (".model", ".tflite"):
        raise CagesideError(f"--out {out}: its name must end in .model or .tflite; rename it")
    if out.exists() and out.samefile(source):
        raise CagesideError(
            f"{out}: exporting over it would lose its weights; choose another --out"
        )
    content = opened.tflite if out.suffix == ".tflite" else opened.without_weights().content
    write_whole(out, content)
    print(f"Wrote {out} ({len(content) / 1000:,.0f} kB): {opened.architecture}, self-test passed.")
    if out.suffix == ".model":
        print(f"To put it on a box:\n  cageside box --port PORT deploy {quoted(out)}")
