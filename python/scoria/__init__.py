"""Scoria, a Vulkan driver that runs tensors, data graphs, shaders and draws on the CPU.

To run a test suite on it, put this in conftest.py:

    os.environ["VK_DRIVER_FILES"] = os.environ["VK_ICD_FILENAMES"] = str(scoria.manifest_path())
"""

from pathlib import Path

__all__ = ["__version__", "manifest_path"]

_FOLDER = Path(__file__).resolve().parent

# The tools of a checkout import the package too, and there it has no such file.
__version__ = (_FOLDER / "VERSION").read_text().strip() if (_FOLDER / "VERSION").exists() else "source"


def manifest_path() -> Path:
    """The file that tells the Vulkan loader where the driver is."""
    return _FOLDER / "scoria_icd.json"
