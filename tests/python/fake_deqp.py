#!/usr/bin/env python3
"""Speaks as deqp-vk does. The last part of a case's name says how that case ends."""

import os
import signal
import sys
import time
from fnmatch import fnmatchcase
from pathlib import Path

CASES = [f"dEQP-VK.good.pass_{index:03}" for index in range(100)] + [
    "dEQP-VK.mixed.pass_first",
    "dEQP-VK.mixed.fail",
    "dEQP-VK.mixed.crash",
    "dEQP-VK.mixed.unsupported",
    "dEQP-VK.mixed.quit",
    "dEQP-VK.mixed.spoil",
    "dEQP-VK.mixed.pass_last",
    "dEQP-VK.slow.hang",
    "dEQP-VK.slow.pass",
    "dEQP-VK.absent.pass",
]


def run(case, log):
    ending = case.rpartition(".")[2]
    print(f"\nTest case '{case}'..", flush=True)
    with open(log, "a") as file:
        file.write(f"#beginTestCaseResult {case}\n<Text>&lt;{ending}&gt; logged</Text>\n")
    if ending == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    elif ending == "quit":
        sys.exit(0)
    elif ending == "hang":
        time.sleep(600)
    elif ending == "fail":
        print('driver says \x1b<no & "never">\n  Fail (wrong (twice))', flush=True)
    elif ending == "unsupported":
        print("  NotSupported (no such\nfeature)", flush=True)
    else:
        print("  Pass (fine)", flush=True)
    if ending == "spoil":
        os.kill(os.getpid(), signal.SIGKILL)


options = dict(argument.split("=", 1) for argument in sys.argv[1:])
if options.get("--deqp-runmode") == "stdout-caselist":
    for name in CASES:
        if any(fnmatchcase(name, pattern) for pattern in options["--deqp-case"].split(",")):
            print("TEST:", name)
else:
    for name in Path(options["--deqp-caselist-file"]).read_text().split():
        if ".absent." in name:
            sys.exit("FATAL ERROR: no device")
        run(name, options["--deqp-log-filename"])
