"""A pytest plugin that runs ExecuTorch's VGF tests on Scoria: pytest -p scoria.executorch ...

Those tests expect to fail unless they see the names of Arm's emulation layers.
"""

import importlib
import os

import pytest

from scoria import __version__, doctor
from scoria.environment import changed, selecting_driver

GATE_MODULE, GATE = "executorch.backends.arm.test.runner_utils", "vkml_emulation_layer_installed"


@pytest.hookimpl(tryfirst=True)
def pytest_load_initial_conftests() -> None:
    """This early, since the tests' modules copy the gate and call it as they are imported."""
    environment = changed(os.environ, selecting_driver(os.environ))
    os.environ.clear()
    os.environ.update(environment)
    for trouble in doctor.probe_troubles(os.environ, lambda *_: None):
        raise pytest.UsageError(f"Scoria cannot run the tests: {trouble.problem}; {trouble.cure}")
    try:
        module = importlib.import_module(GATE_MODULE)
    except ImportError as error:
        raise pytest.UsageError(f"scoria.executorch needs ExecuTorch with its Arm tests: {error}") from error
    if not hasattr(module, GATE):
        raise pytest.UsageError(f"this version of {GATE_MODULE} has no {GATE}, which scoria.executorch replaces")
    setattr(module, GATE, lambda: True)


def pytest_report_header() -> str:
    return f"VGF runtime tests run on Scoria {__version__}"
