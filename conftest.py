"""What every test folder shares: the real recordings, the command line, seeded properties."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# Tests run one process a core, so a thread pool in each would only fight the others.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

DATA = Path(os.environ.get("CAGESIDE_DATA", Path(__file__).parent.parent / "shared" / "data"))


@pytest.fixture(scope="session")
def require():
    """Skip when something optional is absent; in CI, where all is installed, fail instead."""

    def check(present, reason):
        if present:
            return
        if os.environ.get("CAGESIDE_NO_SKIPS"):
            pytest.fail(reason)
        pytest.skip(reason)

    return check


@pytest.fixture(scope="session")
def real_data(require):
    """The folder of public recordings, which is not part of the repository."""
    require(DATA.is_dir(), f"no real recordings in {DATA}; set CAGESIDE_DATA to their folder")
    return DATA


@pytest.fixture(scope="session")
def cli():
    """Run `cageside ARGS` as a user would, and check its exit status."""

    def run(*args, status=0, cwd=None):
        command = [sys.executable, "-m", "cageside", *map(str, args)]
        done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=False)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run
