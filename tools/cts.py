#!/usr/bin/env python3
"""Runs the Khronos Vulkan CTS on the selected driver, and goes on after a crash or a hang.

Exits with 1 if a case fails that cts_known_failures.txt does not explain, and with 2 if the CTS cannot be run.
"""

import argparse
import contextlib
import html
import mmap
import os
import re
import select
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from xml.etree import ElementTree

PACKAGE = "dEQP-VK."
DEFAULT_GROUPS = """tensor data_graph info api memory compute synchronization synchronization2
    spirv_assembly.instruction.compute ssbo subgroups memory_model image robustness binding_model
    draw rasterization fragment_operations clipping renderpasses dynamic_state glsl texture pipeline.monolithic
    multiview query_pool wsi.headless"""
BAD_OUTCOMES = ("failed", "crashed")
OUTCOMES = ("passed", "unsupported", "known", *BAD_OUTCOMES)
PASSING_STATUSES = ("Pass", "QualityWarning", "CompatibilityWarning", "CapabilityWarning", "Waiver")
CRASHING_STATUSES = ("Crash", "Timeout")
FAILING_STATUSES = ("Fail", "ResourceError", "InternalError", "DeviceLost", "Pending")
CASE_START = re.compile(r"Test case '(.+)'\.\.$")
CASE_END = re.compile(
    rf"  ({'|'.join(PASSING_STATUSES + CRASHING_STATUSES + FAILING_STATUSES)}|NotSupported) \((.*?)\)?$"
)
# Building a large group's tree of cases takes deqp-vk this many times longer than one case may.
START_UP_FACTOR = 5


class CtsError(Exception):
    """The CTS cannot be run at all."""


@dataclass
class Result:
    case: str
    status: str
    message: str
    output: str = ""
    seconds: float = 0
    known_as: str = ""

    @property
    def outcome(self) -> str:
        if self.status in PASSING_STATUSES:
            return "passed"
        if self.status == "NotSupported":
            return "unsupported"
        if self.known_as:
            return "known"
        return "crashed" if self.status in CRASHING_STATUSES else "failed"


def logged_remarks(log: Path, case: str) -> list[str]:
    """The last of what a case wrote to the CTS's log. Many say only there why they failed."""
    if log.stat().st_size == 0:
        return []
    with log.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as whole:
        start = whole.rfind(f"#beginTestCaseResult {case}\n".encode())
        if start < 0:
            return []
        end = whole.find(b"#beginTestCaseResult", start + 1)
        section = whole[start : end if end >= 0 else None].decode(errors="replace")
    return [html.unescape(text)[:2000] for text in re.findall("<Text>(.*?)</Text>", section, re.DOTALL)[-50:]]


class Deqp:
    """A deqp-vk program, with its data folder beside it."""

    def __init__(self, program: Path, timeout: float) -> None:
        self.program = program.absolute()
        self.timeout = timeout
        self.stopping = threading.Event()

    @contextlib.contextmanager
    def start(self, *options: str, cases: list[str] | None = None) -> Iterator[tuple[subprocess.Popen[bytes], Path]]:
        """Gives the process and its log."""
        with tempfile.TemporaryDirectory() as folder:
            command = [str(self.program), f"--deqp-archive-dir={self.program.parent}", *options]
            log = Path(folder, "log.qpa")
            log.touch()
            command += [f"--deqp-log-filename={log}", "--deqp-shadercache=disable"]
            command += ["--deqp-log-images=disable", "--deqp-log-shader-sources=disable"]
            if cases is not None:
                Path(folder, "cases.txt").write_text("\n".join(cases) + "\n")
                command.append("--deqp-caselist-file=cases.txt")
            try:
                process = subprocess.Popen(
                    command, cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
                )
            except OSError as error:
                raise CtsError(f"cannot run {self.program}: {error.strerror}") from error
            with process:
                try:
                    yield process, log
                finally:
                    process.kill()

    def list_cases(self, group: str) -> list[str]:
        name = PACKAGE + group
        with self.start("--deqp-runmode=stdout-caselist", f"--deqp-case={name},{name}.*") as (process, _):
            output = process.communicate()[0].decode(errors="replace")
        if process.returncode != 0:
            raise CtsError(f"{self.program} could not list {name}: {output.strip()[-500:]}")
        if cases := re.findall(r"^TEST: (\S+)", output, re.MULTILINE):
            return cases
        raise CtsError(f"{self.program} has no cases in {name}")

    def run(self, cases: list[str], report: Callable[[Result], None]) -> None:
        """Reports every case once, starting deqp-vk again wherever it stops early."""
        remaining = dict.fromkeys(cases)
        while remaining and not self.stopping.is_set():
            before = len(remaining)
            last_words: deque[str] = deque(maxlen=20)
            with self.start(cases=list(remaining)) as (process, log):
                for result in self.results(process, last_words):
                    if result.case in remaining and not self.stopping.is_set():
                        del remaining[result.case]
                        if result.outcome in BAD_OUTCOMES:
                            result.output = "\n".join([result.output, *logged_remarks(log, result.case)]).strip()
                        report(result)
            if len(remaining) == before and not self.stopping.is_set():
                message = f"deqp-vk ended without running it, saying: {last_words[-1] if last_words else 'nothing'}"
                for case in remaining:
                    report(Result(case, "Missing", message, "\n".join(last_words)))
                return

    def results(self, process: subprocess.Popen[bytes], output: deque[str]) -> Iterator[Result]:
        """A result is held back until the next case starts, so that a crash in its clean-up counts against it."""
        result, started = None, time.monotonic()

        def deadline() -> float:
            in_case = result is not None and result.status == "Crash"
            return started + self.timeout * (1 if in_case else START_UP_FACTOR)

        try:
            for line in self.lines(process, deadline):
                if start := CASE_START.search(line):
                    if result:
                        yield result
                    result, started = Result(start[1], "Crash", ""), time.monotonic()
                    output.clear()
                elif result and (end := CASE_END.match(line)):
                    result = Result(result.case, end[1], end[2], "\n".join(output), time.monotonic() - started)
                elif line:
                    output.append(line)
            code = process.wait(max(deadline() - time.monotonic(), 1))
            if result and (code < 0 or result.status == "Crash"):
                cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
                result = Result(result.case, "Crash", str(cause), "\n".join(output), time.monotonic() - started)
        except (TimeoutError, subprocess.TimeoutExpired):
            if result:
                seconds = time.monotonic() - started
                result = Result(result.case, "Timeout", f"no end after {seconds:.0f} s", "\n".join(output), seconds)
        if result:
            yield result

    def lines(self, process: subprocess.Popen[bytes], deadline: Callable[[], float]) -> Iterator[str]:
        assert process.stdout is not None
        unfinished = b""
        while time.monotonic() < deadline() and not self.stopping.is_set():
            if not select.select([process.stdout], [], [], 0.2)[0]:
                continue
            chunk = os.read(process.stdout.fileno(), 1 << 16)
            *finished, unfinished = (unfinished + (chunk or b"\n")).split(b"\n")
            yield from (line.decode(errors="replace") for line in finished)
            if not chunk:
                return
        raise TimeoutError


class KnownFailures:
    """Kinds of failure that the driver cannot avoid. The file's head explains its format."""

    def __init__(self, path: Path) -> None:
        self.rules: list[tuple[str, str, str]] = []
        kind = ""
        try:
            text = path.read_text("utf-8-sig")
        except UnicodeDecodeError as error:
            raise CtsError(f"{path} is not UTF-8: {error}") from error
        for number, line in enumerate(map(str.strip, text.splitlines()), 1):
            if line.startswith("["):
                kind = line.strip("[]")
            elif line and not line.startswith("#"):
                if not kind:
                    raise CtsError(f"{path}, line {number}: a [kind] must come before the first pattern")
                pattern, *evidence = line.split(maxsplit=1)
                self.rules.append((kind, PACKAGE + pattern.removeprefix(PACKAGE), "".join(evidence)))

    def explain(self, result: Result) -> str:
        told = f"{result.status} {result.message}\n{result.output}"
        kinds = (
            kind for kind, pattern, evidence in self.rules if fnmatchcase(result.case, pattern) and evidence in told
        )
        return next(kinds, "")


class Progress:
    """Collects one group's results, and shows failures as they come."""

    def __init__(self, group: str, total: int, known: KnownFailures) -> None:
        self.group, self.total, self.known = group, total, known
        self.results: list[Result] = []
        self.lock = threading.Lock()
        self.shown = time.monotonic()

    def add(self, result: Result) -> None:
        if result.outcome in BAD_OUTCOMES:
            result.known_as = self.known.explain(result)
        with self.lock:
            self.results.append(result)
            if result.outcome in BAD_OUTCOMES:
                print(f"{result.status}: {result.case}: {result.message}", flush=True)
            if len(self.results) == self.total or time.monotonic() > self.shown + 5:
                self.shown = time.monotonic()
                print(f"{self.group}: {len(self.results)} of {self.total}", file=sys.stderr, flush=True)


def choose(cases: list[str], sample: int | None, shard: tuple[int, int]) -> list[str]:
    if sample is not None and sample < len(cases):
        # The golden ratio picks within each stretch, so that no regular pattern in the names is always missed.
        stretch = len(cases) / sample
        starts = [int(index * stretch) for index in range(sample)] + [len(cases)]
        cases = [cases[starts[k] + int(k * 0.6180339887 % 1 * (starts[k + 1] - starts[k]))] for k in range(sample)]
    return cases[shard[0] - 1 :: shard[1]]


def run_group(deqp: Deqp, cases: list[str], jobs: int, progress: Progress) -> None:
    with ThreadPoolExecutor(jobs) as pool:
        try:
            for job in [pool.submit(deqp.run, cases[index::jobs], progress.add) for index in range(jobs)]:
                job.result()
        except BaseException:
            deqp.stopping.set()
            raise


def print_table(results: dict[str, list[Result]], sizes: dict[str, int]) -> None:
    everything = [result for group in results.values() for result in group]
    rows = [["group", "cases", "run", *OUTCOMES]]
    for name, members in [*results.items(), ("total", everything)]:
        counts = Counter(result.outcome for result in members)
        figures = [sizes.get(name, sum(sizes.values())), len(members), *(counts[outcome] for outcome in OUTCOMES)]
        rows.append([name, *map(str, figures)])
    width = max(len(row[0]) for row in rows)
    for name, *cells in rows:
        print(name.ljust(width), *(cell.rjust(11) for cell in cells))
    for kind, count in Counter(result.known_as for result in everything if result.known_as).most_common():
        print(f"known: {count} {kind}")


def write_junit(results: dict[str, list[Result]], path: Path) -> None:
    def printable(text: str) -> str:
        return re.sub(r"[\x00-\x08\x0b-\x1f]", "?", text)

    tags = {"unsupported": "skipped", "known": "skipped", "failed": "failure", "crashed": "error"}
    root = ElementTree.Element("testsuites")
    for group, members in results.items():
        counts = Counter(tags.get(result.outcome) for result in members)
        suite = ElementTree.SubElement(root, "testsuite", name=PACKAGE + group, tests=str(len(members)))
        suite.attrib.update(
            failures=str(counts["failure"]), errors=str(counts["error"]), skipped=str(counts["skipped"])
        )
        for result in sorted(members, key=lambda result: result.case):
            parent, _, name = result.case.rpartition(".")
            case = ElementTree.SubElement(suite, "testcase", classname=parent, name=name, time=f"{result.seconds:.3f}")
            if tag := tags.get(result.outcome):
                message = f"{result.known_as or result.status}: {result.message}"
                ElementTree.SubElement(case, tag, message=printable(message)).text = printable(result.output)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)


def shard_of(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)/(\d+)", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise argparse.ArgumentTypeError(f"{text!r} is not K/N with K from 1 to N")
    return int(match[1]), int(match[2])


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("scripts/cts", description=__doc__)
    parser.add_argument("program", type=Path, metavar="PATH-TO-deqp-vk")
    parser.add_argument(
        "groups",
        nargs="*",
        default=DEFAULT_GROUPS.split(),
        metavar="GROUP",
        help=f"a group, a case or a pattern with *, such as api.info; by default {DEFAULT_GROUPS}",
    )
    parser.add_argument("--sample", type=positive, metavar="N", help="run at most N cases of each group, evenly spread")
    parser.add_argument("--shard", type=shard_of, default=(1, 1), metavar="K/N", help="run the Kth of N equal shares")
    parser.add_argument("--jobs", type=positive, default=1, metavar="N", help="run N processes at once")
    parser.add_argument("--timeout", type=positive, default=120, metavar="SECONDS", help="for one case (default 120)")
    parser.add_argument("--junit", type=Path, default=Path("cts.xml"), metavar="FILE", help="default cts.xml")
    parser.add_argument(
        "--known",
        type=Path,
        default=Path(__file__).with_name("cts_known_failures.txt"),
        metavar="FILE",
        help="another list of known failures",
    )
    return parser.parse_intermixed_args()


def main() -> int:
    arguments = parse_arguments()
    deqp = Deqp(arguments.program, arguments.timeout)
    results: dict[str, list[Result]] = {}
    sizes: dict[str, int] = {}
    status = 0
    try:
        known = KnownFailures(arguments.known)
        # A path that cannot be written shows now, not after hours.
        write_junit(results, arguments.junit)
    except (OSError, CtsError) as error:
        print(f"cts: {error}", file=sys.stderr)
        return 2
    try:
        for group in (name.removeprefix(PACKAGE) for name in arguments.groups):
            listed = deqp.list_cases(group)
            cases = choose(listed, arguments.sample, arguments.shard)
            progress = Progress(group, len(cases), known)
            results[group], sizes[group] = progress.results, len(listed)
            run_group(deqp, cases, arguments.jobs, progress)
    except CtsError as error:
        print(f"cts: {error}", file=sys.stderr)
        status = 2
    except KeyboardInterrupt:
        status = 130
    print_table(results, sizes)
    write_junit(results, arguments.junit)
    failed = any(result.outcome in BAD_OUTCOMES for group in results.values() for result in group)
    return status or int(failed)


if __name__ == "__main__":
    sys.exit(main())
