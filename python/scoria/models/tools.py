"""Arm's command-line tools."""

import os
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

INSTALL = "pip install 'scoria-vulkan[models]'"


class ModelError(Exception):
    """Its message names the cause, for the user."""


def tool(name: str, *arguments: object, environment: Mapping[str, str] | None = None) -> str:
    """Returns what it printed to stdout."""
    program = shutil.which(name, path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}")
    if program is None:
        raise ModelError(f"{name} is missing: {INSTALL}")
    done = subprocess.run(
        [program, *map(str, arguments)], env=environment, capture_output=True, text=True, errors="replace", check=False
    )
    if done.returncode:
        raise ModelError(f"{name} failed: {(done.stderr + done.stdout).strip()[-600:]}")
    return done.stdout
