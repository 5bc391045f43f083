"""An installation that was moved after cmake --install."""

import os
import subprocess
from pathlib import Path

import pytest

BUILD = Path(os.environ.get("SCORIA_BUILD_FOLDER", Path(__file__).parents[2] / "build"))


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installation")
    subprocess.run(["cmake", "--install", BUILD, "--prefix", folder / "first"], check=True, capture_output=True)
    return (folder / "first").rename(folder / "it's moved")


@pytest.fixture
def package(prefix):
    return prefix / "lib/scoria-vulkan/scoria"


@pytest.fixture
def execute(tmp_path):
    def run(*command, **variables):
        environment = {name: value for name, value in os.environ.items() if not name.startswith(("VK_", "SCORIA_"))}
        return subprocess.run(
            command, env=environment | variables, cwd=tmp_path, capture_output=True, text=True, check=False
        )

    return run


@pytest.fixture
def scoria(prefix, execute):
    return lambda *arguments, **variables: execute(prefix / "bin/scoria", *arguments, **variables)
