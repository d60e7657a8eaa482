"""Writing a folder of results whole, without replacing any of the user's own files."""

from __future__ import annotations

import json
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from cageside.study.groups import Groups
from cageside.tables.writing import stream_table
from cageside_models.errors import CagesideError, check_format_version
from cageside_models.files import check_folder, name_the_file, write_whole
from cageside_models.version import VERSION

FORMAT_VERSION = 2


def write_group_tables(folder: Path, name: str, groups: Groups) -> None:
    """Write one table's values by animal, and its means by cohort."""
    table, cohorts = groups.tables[name], groups.members
    factors = list(dict.fromkeys(factor for cohort in cohorts for factor, _ in cohort.factors))
    keys = table.table.pooling.keys
    stream_table(
        folder / "animals" / f"{name}.csv",
        [*factors, "animal", *keys, *table.measures],
        (dict(cohort.factors) | row for cohort in cohorts for row in table.animal_rows(cohort)),
    )
    stream_table(
        folder / f"group_{name}.csv",
        [*factors, *keys, "measure", "mean", "sem", "n"],
        (dict(cohort.factors) | row for cohort in cohorts for row in table.mean_rows(cohort)),
    )


@contextmanager
def staged(out: Path, kind: str) -> Iterator[Path]:
    """Give a folder to fill, whose files move into `out` only if all of them were written.

    `<kind>.json` lists them, so that the next run clears away these and no others.
    """
    check_folder(out)
    listing = out / f"{kind}.json"
    earlier = read_listing(listing) if listing.exists() else []
    is_new = not out.exists()
    out.mkdir(parents=True, exist_ok=True)
    stage = Path(tempfile.mkdtemp(prefix=f".{kind}.", suffix=".partial", dir=out))
    try:
        yield stage
        files = [path.relative_to(stage).as_posix() for path in stage.rglob("*") if path.is_file()]
        files.sort(key=lambda name: (name.endswith(".html"), name))  # the page comes last
        for name in files:
            if name not in earlier and (out / name).exists():
                raise CagesideError(
                    f"{out / name}: it would be replaced, and is not from an earlier {kind}; "
                    "give --out another folder"
                )
        _write_listing(listing, kind, sorted({*earlier, *files}))  # true wherever a crash comes
        for name in earlier:
            (out / name).unlink(missing_ok=True)
        for name in files:
            (out / name).parent.mkdir(exist_ok=True)
            (stage / name).replace(out / name)
        _write_listing(listing, kind, files)
    except OSError as error:
        is_staged = str(error.filename).startswith(str(stage))
        name_the_file(error, out, Path(error.filename) if is_staged else None)
        raise
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        if is_new and not any(out.iterdir()):
            out.rmdir()


def read_listing(path: Path) -> list[str]:
    try:
        found = json.loads(path.read_text(encoding="utf-8"))
        names = [PurePosixPath(name) for name in found["files"]]
        ours = found["format"] == f"cageside-{path.stem}"
    except (ValueError, KeyError, TypeError):
        ours = False
    if not ours:
        raise CagesideError(f"{path}: Cageside did not write it; give --out another folder")
    check_format_version(path, found.get("format_version"), FORMAT_VERSION)
    folder = path.parent.resolve()
    return [str(name) for name in names if folder in (folder / name).resolve().parents]


def _write_listing(path: Path, kind: str, files: Sequence[str]) -> None:
    listing = {"format": f"cageside-{kind}", "format_version": FORMAT_VERSION}
    write_whole(path, json.dumps(listing | {"software": VERSION, "files": files}, indent=2) + "\n")
