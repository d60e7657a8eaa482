"""Remedies that several messages share."""

from __future__ import annotations

import os
import shlex
import sys
from pathlib import Path

CHANNEL_FAULTS = {
    "flat": "is flat; check its electrode and the tether",
    "clipped": "is clipped; check the tether, or use a lower gain",
    "mains": "is swamped by mains hum; check the ground wire and the shielding",
}


def install_remedy(requirement: str) -> str:
    """Names the daemon's own pip, since the one on a user's path installs somewhere else."""
    sudo = [] if os.access(sys.prefix, os.W_OK) else ["sudo"]
    script = Path(sys.executable).with_name("pip")
    pip = [str(script)] if script.exists() else [sys.executable, "-m", "pip"]
    command = shlex.join([*sudo, *pip, "install", requirement])
    return f"on the box run: {command}"
