#!/usr/bin/env python3
"""Makes scenario folders of three of MediaPipe's trained models (Google, Apache 2.0), from its wheel on PyPI.

usage: sample_models.py FOLDER
"""

import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import make_case

PACKAGE = "mediapipe==0.10.21"
# Only data is taken from the wheel, so one serves on any machine.
WHEEL = ("--only-binary=:all:", "--python-version=3.11", "--platform=manylinux_2_28_x86_64")
MODELS = (
    "face_detection/face_detection_short_range",
    "face_landmark/face_landmark",
    "hand_landmark/hand_landmark_lite",
)


def main(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as work:
        subprocess.run(
            [sys.executable, "-m", "pip", "download", "-q", "--no-deps", *WHEEL, "-d", work, PACKAGE], check=True
        )
        with zipfile.ZipFile(next(Path(work).glob("*.whl"))) as wheel:
            for name in MODELS:
                model = Path(wheel.extract(f"mediapipe/modules/{name}.tflite", work))
                make_case.main(model, folder / model.stem)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
