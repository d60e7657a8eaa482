"""Remedies that depend on how this box was installed."""

from __future__ import annotations

import os
import shlex
import sys


def install_remedy(requirement: str) -> str:
    """Names the daemon's own pip, since the one on a user's path installs somewhere else."""
    sudo = [] if os.access(sys.prefix, os.W_OK) else ["sudo"]
    command = shlex.join([*sudo, sys.executable, "-m", "pip", "install", requirement])
    return f"on the box run: {command}"
