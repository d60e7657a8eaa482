"""The flags that say how to read a file, the same in every command."""

import functools
import inspect
from collections.abc import Callable
from datetime import datetime
from typing import Annotated, Any

import typer

from cageside_models.errors import CagesideError

_CHANNEL_FLAGS = ("--eeg", "--eeg2", "--emg", "--em", "--animal")


def _flag(name: str, metavar: str, text: str, **more: Any) -> Any:
    group = "Channels" if name in _CHANNEL_FLAGS else "What a file may not say itself"
    more.setdefault("rich_help_panel", group)
    return typer.Option(name, metavar=metavar, help=text, show_default=False, **more)


_START_FORMATS = ["%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M", "%Y-%m-%d %H:%M"]

Rate = Annotated[float | None, _flag("--rate", "HZ", "Sampling rate, if the file gives none.")]
Epoch = Annotated[float | None, _flag("--epoch", "SECONDS", "Length of an epoch, 1 to 30.")]
Eeg = Annotated[str | None, _flag("--eeg", "NAME", "EEG channel: label, number from 1, or first.")]
Eeg2 = Annotated[str | None, _flag("--eeg2", "NAME", "Second EEG channel, or none.")]
Emg = Annotated[str | None, _flag("--emg", "NAME", "EMG channel, or none.")]
Em = Annotated[str | None, _flag("--em", "NAME", "Eye-movement channel, or none.")]
Animal = Annotated[
    str | None,
    _flag("--animal", "NAME", "One of several animals in a file, as its labels name it."),
]
Start = Annotated[
    datetime | None,
    _flag("--start", "TIME", "Local start time, as 2026-03-02T07:00.", formats=_START_FORMATS),
]
DateOrder = Annotated[
    str | None, _flag("--date-order", "dmy|mdy|ymd", "How to read a date such as 01/02/03.")
]
Decimal = Annotated[str | None, _flag("--decimal", "point|comma", "Decimal mark of a text file.")]
Encoding = Annotated[
    str | None, _flag("--encoding", "NAME", "Code page of a text file, such as shift_jis.")
]
Sheet = Annotated[str | None, _flag("--sheet", "NAME", "Sheet of an Excel workbook.")]
Power = Annotated[
    str | None, _flag("--power", "linear|db|log10|ln", "Scale of a band-power table.")
]
Coding = Annotated[
    str | None,
    _flag("--coding", "CODES", "Meaning of stage codes: 1=Wake,2=NREM,3=REM, or a tool's name."),
]
Scorer = Annotated[
    str | None, _flag("--scorer", "NAME", "One of several stage columns: its name or number.")
]
LabStages = Annotated[
    list[str] | None,
    _flag(
        "--stage",
        "NAME",
        'A stage of your own, as Cataplexy, or "Quiet wake=Wake" if it counts as one; repeat it.',
    ),
]

_FLAGS: dict[str, Any] = {
    "eeg": Eeg,
    "eeg2": Eeg2,
    "emg": Emg,
    "em": Em,
    "animal": Animal,
    "epoch": Epoch,
    "rate": Rate,
    "power": Power,
    "coding": Coding,
    "scorer": Scorer,
    "lab_stages": LabStages,
    "start": Start,
    "date_order": DateOrder,
    "decimal": Decimal,
    "encoding": Encoding,
    "sheet": Sheet,
}
SIGNAL_FLAGS = ("eeg", "eeg2", "emg", "em", "rate", "power")
SCORE_FLAGS = ("coding", "scorer", "lab_stages")

_Command = Callable[..., None]


def with_read_options(*, without: tuple[str, ...] = ()) -> Callable[[_Command], _Command]:
    """Give a command every reading flag, gathered into its parameter `options: ReadOptions`.

    The readers' messages name these flags, so a command that reads files must have them.
    A flag that the command declares itself stays its own.
    """

    def decorate(command: _Command) -> _Command:
        own = dict(inspect.signature(command).parameters)
        del own["options"]
        # The annotation of `options` stays unevaluated, so that --help need not import NumPy.
        parameters = [
            p.replace(annotation=eval(p.annotation, command.__globals__))
            if isinstance(p.annotation, str)
            else p
            for p in own.values()
        ]
        added = [name for name in _FLAGS if name not in without and name not in own]
        parameters += [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_FLAGS[name]
            )
            for name in added
        ]

        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            from cageside.readers import ReadOptions

            if "lab_stages" in added:
                arguments["lab_stages"] = ";".join(arguments["lab_stages"] or ()) or None
            options = ReadOptions(**{name: arguments.pop(name) for name in added})
            command(options=options, **arguments)

        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in parameters}
        return run

    return decorate


def parse_mains(text: str) -> int | None:
    """The mains frequency in Hz, or None for `auto`."""
    if text.lower() not in ("50", "60", "auto"):
        raise CagesideError(f"--mains {text} is unknown; use 50, 60 or auto")
    return None if text.lower() == "auto" else int(text)
