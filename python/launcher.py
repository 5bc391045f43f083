#!/usr/bin/env python3
"""The scoria command of a system-wide installation, which keeps its Python package out of site-packages."""

import runpy
import sys
from pathlib import Path

# Compiled files would outlive the package's removal.
sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "lib/scoria-vulkan"))
runpy.run_module("scoria", run_name="__main__")
