#!/usr/bin/env python3
"""Plans scenario folders for many threads, plays the threads on one core, and compares that with the plan for one.

work          total work, as a multiple of one thread's; the median of rounds that take turns
speed_up      predicted, with each task at its fastest
in_one_run    the same from the best single run, in which every disturbance of the host lengthens the chain
session       as a share of the limit: twice one thread's, and 1 MB a thread
"""

import argparse
import pathlib
import re
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass

import scenarios

ROUNDS = 9
RUNS = 12
LOG_LINE = re.compile(r"total work (\d+) us, longest chain (\d+) us, session (\d+) bytes; .* (\d+) and (\d+) us")


@dataclass
class Plan:
    work: int  # Times are in microseconds, from the best run.
    chain: int
    session_bytes: int
    parallelism: float  # Work over chain, with each task at its fastest.


def rehearse(folder: pathlib.Path, threads: int) -> Plan:
    with tempfile.TemporaryDirectory() as out:
        command = ["env", f"SCORIA_PLAN_THREADS={threads}", "SCORIA_LOG=info", *scenarios.driver_command()]
        command += ["--scenario", str(folder / "scenario.json"), "--output", out, "--repeat", str(RUNS)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if fault := done.stderr.strip()[-300:] if done.returncode else scenarios.compare(folder, pathlib.Path(out)):
            sys.exit(f"{folder.name}: {fault}")
    runs = [[int(figure) for figure in line] for line in LOG_LINE.findall(done.stderr)]
    if len(runs) != RUNS:
        sys.exit(f"{folder.name}: the scenario must dispatch one graph, on Scoria")
    work, chain, session_bytes, fastest_work, fastest_chain = (min(column) for column in zip(*runs))
    return Plan(max(work, 1), max(chain, 1), session_bytes, fastest_work / max(fastest_chain, 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="+", type=pathlib.Path)
    parser.add_argument("--threads", type=int, default=64)
    args = parser.parse_args()
    for folder in args.folders:
        rounds = [(rehearse(folder, 1), rehearse(folder, args.threads)) for _ in range(ROUNDS)]
        work = statistics.median(many.work / one.work for one, many in rounds)
        parallelism = statistics.median(many.parallelism for _, many in rounds)
        in_one_run = statistics.median(one.work / many.chain for one, many in rounds)
        limit = 2 * rounds[0][0].session_bytes + args.threads * 2**20
        print(
            f"{folder.name:28} one_thread_ms {min(one.work for one, _ in rounds) / 1000:<7.3g} work {work:.2f}  "
            f"speed_up {parallelism / work:4.1f}  in_one_run {in_one_run:4.1f}  "
            f"session {rounds[0][1].session_bytes / limit:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
