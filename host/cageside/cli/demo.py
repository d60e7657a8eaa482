"""cageside demo"""

from pathlib import Path
from typing import Annotated

import typer


def command(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the recording and its pictures.")
    ] = Path("cageside-demo"),
) -> None:
    """Record and score a simulated mouse, with no hardware."""
    from cageside.demo.run import run_demo

    run_demo(out, lambda line: print(line, flush=True))
