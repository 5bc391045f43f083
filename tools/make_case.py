#!/usr/bin/env python3
"""Turns a .tflite or .tosa model into a scenario folder whose expected outputs come from the TOSA reference model.

usage: make_case.py MODEL OUT_DIR [PICTURE | INPUT.npy]...
Without inputs they are seeded noise. It needs the packages in requirements-test.txt, beside this file.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "python"))

from scoria.models.case import make_case
from scoria.models.tools import ModelError


def main(model: Path, folder: Path, *inputs: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as work:
        for k, expected in enumerate(make_case(model, inputs, folder, Path(work)).expected()):
            np.save(folder / f"expected_{k}.npy", expected)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    try:
        main(*map(Path, sys.argv[1:]))
    except (ModelError, OSError) as error:
        sys.exit(f"make_case.py: {error}")
