"""Turns the build's compile commands into those for clang-tidy.

usage: lint_commands.py INPUT OUTPUT
"""

import json
import sys
from pathlib import Path


def main() -> None:
    source, destination = map(Path, sys.argv[1:])
    kept = {}
    for entry in json.loads(source.read_text()):
        # A kernel has a command for each instruction set. The last will do, but for the file with every set's header.
        kept[entry["command"] if entry["file"].endswith("byte_gemm.cpp") else entry["file"]] = entry
    destination.parent.mkdir(exist_ok=True)
    destination.write_text(json.dumps(list(kept.values())))


if __name__ == "__main__":
    main()
