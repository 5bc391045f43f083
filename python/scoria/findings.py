"""scoria run --check: runs a command with the checks on, and sums up what all of its processes found."""

import signal
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Mapping

FOUND_SOMETHING = 1


def summary(findings: list[str]) -> str:
    counts = Counter(findings)
    lines = [f"  {finding}" + (f" ({count} times)" if count > 1 else "") for finding, count in counts.items()]
    return "\n".join([f"scoria: {len(counts) or 'no'} finding{'' if len(counts) == 1 else 's'}", *lines])


def run_checked(command: list[str], environment: Mapping[str, str]) -> int:
    """A command that fails keeps its own status."""
    with tempfile.NamedTemporaryFile("r", prefix="scoria-findings-", encoding="utf-8", errors="replace") as file:
        with subprocess.Popen(command, env={**environment, "SCORIA_FINDINGS": file.name}, close_fds=False) as process:
            # The terminal sends this one to the command itself.
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            for passed_on in (signal.SIGTERM, signal.SIGHUP):
                signal.signal(passed_on, lambda number, _: process.send_signal(number))
        findings = file.read().splitlines()
    print(summary(findings), file=sys.stderr)
    status = process.returncode if process.returncode >= 0 else 128 - process.returncode
    return status or (FOUND_SOMETHING if findings else 0)
