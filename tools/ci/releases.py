"""Check that programs written for each release, and the files it stored, still work.

    python tools/ci/releases.py [names] [files] [wire]

Each release is built from git history into .cache, and runs on the dependencies installed here,
with any that the project has since dropped.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

RELEASES = {"efbdbe3": ["uplot-python>=1.1.1,<2"]}  # with what only that release needs

HERE = Path(__file__).resolve().parent
PROJECT = HERE.parents[1]
PACKAGES = ("host", "device", "models", "kernels")


def build(commit: str) -> Path:
    tree = PROJECT / ".cache" / "releases" / f"{commit}-{sys.implementation.cache_tag}"
    if (tree / "built").exists():
        return tree
    source = subprocess.run(
        ["git", "archive", commit], cwd=PROJECT, capture_output=True, check=False
    )
    if source.returncode:
        sys.exit(f"release {commit} is not in this clone's history; run: git fetch --unshallow")
    shutil.rmtree(tree, ignore_errors=True)
    tree.mkdir(parents=True)
    subprocess.run(["tar", "-x"], input=source.stdout, cwd=tree, check=True)
    subprocess.run([sys.executable, "setup.py", "-q", "build_ext", "-i"], cwd=tree, check=True)
    if dropped := RELEASES[commit]:
        install = ["install", "--quiet", "--no-deps", "--target", str(tree / "host"), *dropped]
        subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    (tree / "built").touch()
    return tree


def search_path(tree: Path) -> str:
    return os.pathsep.join(str(tree / package) for package in PACKAGES)


def run(tree: Path, script: str, *arguments: object) -> bool:
    """Run one of the scripts beside this one on the code in `tree`."""
    environment = {**os.environ, "PYTHONPATH": search_path(tree), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, str(HERE / script), *map(str, arguments)]
    return subprocess.run(command, env=environment, check=False).returncode == 0


def names(release: Path, scratch: Path) -> bool:
    listing = release / "interface.json"
    script = "release_names.py"
    is_fresh = listing.exists() and listing.stat().st_mtime > (HERE / script).stat().st_mtime
    if not is_fresh and not run(release, script, "list", listing, release):
        return False
    return run(PROJECT, script, "check", listing)


def files(release: Path, scratch: Path) -> bool:
    script = "release_files.py"
    return run(release, script, "write", scratch) and run(PROJECT, script, "check", scratch)


def wire(release: Path, scratch: Path) -> bool:
    """The release's box goes first, so that today's box takes over what it left on the card."""
    script = "release_wire.py"
    return run(PROJECT, script, scratch, search_path(release), 1) and run(
        release, script, scratch, search_path(PROJECT), 2
    )


def main() -> None:
    checks = {check.__name__: check for check in (names, files, wire)}
    chosen = sys.argv[1:] or list(checks)
    if not set(chosen) <= set(checks):
        sys.exit(__doc__)
    failed = False
    for commit in RELEASES:
        release = build(commit)
        for name in chosen:
            with tempfile.TemporaryDirectory() as scratch:
                passed = checks[name](release, Path(scratch))
            print(f"release {commit}, {name}: {'kept' if passed else 'BROKEN'}", flush=True)
            failed |= not passed
    sys.exit(failed)


if __name__ == "__main__":
    main()
