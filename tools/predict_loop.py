#!/usr/bin/env python3
"""Predicts, with llvm-mca, the speed of the inner loop of the largest tile in the object file of a product.

usage: predict_loop.py OBJECT PROCESSOR...
It compares the loop with its multiplies alone, and counts the vectors that it spills.
"""

import re
import subprocess
import sys

MULTIPLY = re.compile(r"vfmadd|vpdp|vpmadd|fmla|[su]dot|[su]mmla|smlal")
SPILL = re.compile(r"[xyz]mm.*\(%r[sb]p\)|\(%r[sb]p\).*[xyz]mm|\bq\d+.*\[sp")
BRANCH = re.compile(r"(j\w+|b\.\w+|cbn?z)\s.*?0x([0-9a-f]+)")


def inner_loops(listing: str) -> list[list[str]]:
    """The bodies, less their branch, of the loops that have no other branch."""
    loops = []
    run: list[tuple[int, str]] = []
    for address, text in re.findall(r"^\s*([0-9a-f]+):\s+(.*)$", listing, re.MULTILINE):
        if branch := BRANCH.match(text):
            target = int(branch[2], 16)
            if any(start == target for start, _ in run):
                loops.append([instruction for start, instruction in run if start >= target])
            run = []
        else:
            run.append((int(address, 16), text))
    return loops


def multiplies(loop: list[str]) -> list[str]:
    return [instruction for instruction in loop if MULTIPLY.search(instruction)]


def cycles(loop: list[str], triple: str, processor: str) -> float:
    command = ["llvm-mca-19", f"-mtriple={triple}", f"-mcpu={processor}", "-iterations=1000"]
    report = subprocess.check_output(command, input="\n".join(loop), text=True)
    return int(re.findall(r"Total Cycles:\s+(\d+)", report)[0]) / 1000


def main(path: str, processors: list[str]) -> None:
    listing = subprocess.check_output(["llvm-objdump-19", "-d", "--no-show-raw-insn", "--mattr=+all", path], text=True)
    triple = "aarch64" if "aarch64" in listing[:1000].split("file format")[1] else "x86_64"
    tiles = "".join(function for function in listing.split("\n\n") if "multiplyTiles" in function.partition("\n")[0])
    loop = max(inner_loops(tiles), key=lambda each: (len(multiplies(each)), -len(each)))
    spills = sum(1 for instruction in loop if SPILL.search(instruction))
    for processor in processors:
        whole, alone = (cycles(each, triple, processor) for each in (loop, multiplies(loop)))
        print(f"{processor}: {len(multiplies(loop))} multiplies of {len(loop)} instructions, {spills} spills,", end=" ")
        print(f"{whole:.1f} cycles, {alone:.1f} for the multiplies alone")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2:])
