#!/usr/bin/env python3
"""Run the official TOSA 1.0 conformance tests on a VK_ARM_data_graph driver.

`generate` turns the tests into scenario-runner cases, DIR/<operator>/<test>/, and keeps a case
only if tosa_verify accepts the reference model's own result for it. `run` executes the cases on
the driver the Vulkan environment selects and lets tosa_verify judge the outputs. The variable
SCENARIO_RUNNER overrides the runner's command.

Needs tosa-tools 2026.8.0 and ai-ml-sdk-{model-converter,vgf-library,scenario-runner} 0.11.
"""

import argparse
import contextlib
import fnmatch
import io
import json
import math
import os
import random
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections import Counter, defaultdict, deque
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

VERSION = "1.0.2"
# TOSA.001000.1 has no control flow or variables, and requires constants where EXT-DYNAMIC does not.
EXTENSIONS = ["int16", "int4", "bf16", "fp8e4m3", "fp8e5m2", "fft", "doubleround", "inexactround"]
CONTROL_FLOW = {"cond_if", "while_loop"}
MAX_BYTES = 8 << 20
SAMPLE_BYTES = 512 << 10  # Bound in a sample, but for a type's first case and exhaustive cases.
SMALL = 2048  # Sampling does not prefer tests smaller than this many elements.
OP_EXT_INST = 12
SITE = Path(sysconfig.get_path("platlib"))
CONFIG = SITE / "conformance/cts-config_v1.0.json"
REFERENCE = SITE / "bin/tosa_reference_model"
VERIFY = SITE / "bin/tosa_verify"
CONVERTER = SITE / "model_converter/binaries/bin/model-converter"
VGF_DUMP = SITE / "vgf_lib/binaries/bin/vgf_dump"
RUNNER = SITE / "scenario_runner/binaries/bin/scenario-runner"


class CaseError(Exception):
    """A case cannot be built or has failed; the arguments are a reason and a detail."""


def call(reason: str, cwd: Path, *command: object, timeout: float = 300) -> str:
    """Return a command's output, or raise CaseError with its most telling line."""
    try:
        done = subprocess.run(
            [str(word) for word in command],
            cwd=cwd,
            timeout=timeout,
            text=True,
            errors="replace",
            capture_output=True,
            stdin=subprocess.DEVNULL,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise CaseError(f"{reason} timeout", f"after {timeout:g} s") from None
    if done.returncode:
        lines = re.sub(r"\x1b\[[\d;]*m", "", done.stderr + done.stdout).strip().split("\n")
        telling = [line for line in lines if re.search(r"\[Verifier|error|assert", line, re.IGNORECASE)]
        detail = " ".join(f"exit {done.returncode}: {(telling or lines)[0]}".split())
        raise CaseError(reason, detail[:400])
    return done.stdout


def verify(case: Path, name: str, result: Path) -> None:
    """Apply the official compliance rule of output `name` to a result file."""
    bounds = case / f"bounds_{name}.npy"
    call(
        "tosa_verify",
        case,
        VERIFY,
        "--test_desc",
        "desc.json",
        "--ofm_name",
        name,
        "--imp_result_file",
        result,
        "--ref_result_file",
        f"{name}.npy",
        *(["--bnd_result_file", bounds.name] if bounds.exists() else []),
    )


def official_tests(operator: str, entry: dict[str, Any], seed: int) -> list[tuple[Any, Any]]:
    """List the (generator, test) pairs the conformance generator selects, building none."""
    from conformance.tosa_verif_conformance_generator import in_version
    from generator import tosa_verif_build_tests as builder
    from semver import Version

    extensions = [f"tosa-ext-{name}" for name in EXTENSIONS]
    chosen = {"tosa-pro-int", "tosa-pro-fp", *extensions}
    found: dict[str, tuple[Any, Any]] = {}
    get_arg = builder.TosaTestSelect.getArg

    def collect(generator: Any, test: Any) -> None:
        found[str(test)] = generator, test

    def fast_arg(test: Any, name: str) -> Any:  # Printing arrays dominates the selection time.
        value = test.argsDict.get(name) if name == "shape" else None
        return str(value.tolist()) if isinstance(value, np.ndarray) else get_arg(test, name)

    for group in entry["generation"].values():
        needed, options = (
            set(group.get("supports_all", [])),
            set(group.get("supports_any", [])),
        )
        if not (
            needed <= chosen
            and (needed | options) & chosen
            and in_version(Version.parse(VERSION), entry)
            and in_version(Version.parse(VERSION), group)
        ):
            continue
        common = [
            "--filter",
            f"^{operator}$",
            "--seed",
            str(seed),
            "--tosa-version",
            VERSION,
            "--test-type",
            "positive",
            "--profile",
            "all",
            "--extension",
            *extensions,
            "--test-selection-config",
            str(CONFIG),
            "--test-selection-criteria",
            group.get("selector", "default"),
        ]
        if "random_const_inputs" in entry.get("support_for", []):
            common.append("--random-const-inputs")
        for arguments in group["generator_args"]:
            with (
                mock.patch.object(builder.TosaTestGen, "serializeTest", collect),
                mock.patch.object(builder.TosaTestSelect, "getArg", fast_arg),
                contextlib.redirect_stdout(io.StringIO()) as log,
            ):
                if builder.main(common + arguments):
                    sys.exit(f"{operator}: the generator failed: {log.getvalue()}")
    return list(found.values())


def type_label(test: Any) -> str:
    """Name a test's input, accumulator and output types, as its own name does."""
    pattern = r"(?:(?:acc|out|x)?(?:b|i\d+|b?f\d+(?:e\dm\d)?))+"
    return "_".join(word for word in str(test).split("_") if re.fullmatch(pattern, word))


def sample_queues(tests: list[tuple[Any, Any]], seed: int) -> deque[deque[tuple[Any, Any]]]:
    """Make one queue per type; each alternates between kinds of data and favours small tests."""

    def weight(pair: tuple[Any, Any]) -> float:
        test = pair[1]
        products = int(test.argsDict.get("dot_products", 0))
        size = sum(math.prod(map(int, shape)) for shape in test.shapeList)
        size += products * (1 + int(test.argsDict.get("ks", 0)) // 256)
        size = max(size, SMALL) if size > 16 else 4 * SMALL  # Scalars prove little.
        return size * random.Random(f"{seed} {test}").uniform(1, 4)

    ranked: dict[str, list[tuple[float, tuple[Any, Any]]]] = defaultdict(list)
    seen: Counter[tuple[str, ...]] = Counter()
    for pair in sorted(tests, key=weight):
        label, arguments = type_label(pair[1]), pair[1].argsDict
        kind = (
            label,
            *(str(arguments.get(key)) for key in ("td_type", "s", "rounding_mode")),
        )
        seen[kind] += 1
        ranked[label].append((weight(pair) * seen[kind] ** 2, pair))
    labels = sorted(ranked, key=lambda label: random.Random(f"{seed} {label}").random())
    return deque(deque(pair for _, pair in sorted(ranked[label], key=lambda item: item[0])) for label in labels)


def has_operator(work: Path) -> bool:
    """Tell whether the converted graph still holds an instruction for the driver to execute."""
    call(
        "vgf_dump",
        work,
        VGF_DUMP,
        "-i",
        "model.vgf",
        "--dump-spirv",
        0,
        "-o",
        "model.spv",
    )
    words, at = np.fromfile(work / "model.spv", "<u4").tolist(), 5
    while at < len(words) and words[at] & 0xFFFF != OP_EXT_INST:
        at += max(words[at] >> 16, 1)
    return at < len(words)


def build_case(generator: Any, test: Any, scratch: Path, case: Path, max_bytes: int) -> None:
    """Write one test as a self-contained case, which appears complete or not at all."""
    if sum(math.prod(map(int, shape)) for shape in test.shapeList) > max_bytes:
        raise CaseError("too large", "")
    generator.basePath = str(scratch)
    generator.serializeTest(test)
    work = scratch / generator.testPath
    desc = json.loads((work / "desc.json").read_text())
    details, files = (
        desc["test_details"],
        1 + desc["test_requirements"]["bounds_file_required"],
    )
    width = 8 * files if "F" in details["output_types"][0] else 1  # Precise results are fp64.
    if width * sum(math.prod(shape) for shape in details["output_shapes"]) > max_bytes:
        raise CaseError("too large", "")
    call("converter", work, CONVERTER, "-i", "test.tosa", "-o", "model.vgf")
    if case.parent.name not in ("const", "identity") and not has_operator(work):
        raise CaseError("folded away by the converter", "")

    # The ordinary run shows each result's .npy encoding; the precise run is what judges.
    native, names = scratch / "native", desc["ofm_name"]
    native.mkdir()
    desc["ofm_file"] = [f"{name}.npy" for name in names]
    (work / "desc.json").write_text(json.dumps(desc))
    call("reference", work, REFERENCE, "--test_desc", "desc.json", "--output_dir", native)
    call("reference", work, REFERENCE, "--test_desc", "desc.json", "--precise_mode=1")
    headers = {}
    for name in names:
        result = native / f"{name}.npy"
        try:
            verify(work, name, result)
        except CaseError as error:
            raise CaseError("reference fails its own check", error.args[1]) from None
        headers[name] = result.read_bytes()[: -np.load(result).nbytes].decode("latin-1")

    template = call("vgf_dump", work, VGF_DUMP, "-i", "model.vgf", "--scenario-template")
    scenario = json.loads(template)
    tensors = {r["tensor"]["uid"]: r["tensor"] for r in scenario["resources"] if "tensor" in r}
    if len(tensors) != len(desc["ifm_file"]) + len(names):
        raise CaseError("interface changed by the converter", "")
    for index, file in enumerate(desc["ifm_file"]):
        tensor, data = tensors[f"input_{index}_ref"], np.load(work / file)
        if list(data.shape) != tensor["dims"]:
            raise CaseError("interface changed by the converter", file)
        tensor["src"] = file
    for index, name in enumerate(names):
        tensors[f"output_{index}_ref"]["dst"] = f"{name}.npy"
    (work / "scenario.json").write_text(json.dumps(scenario, indent=1))
    (work / "case.json").write_text(json.dumps({"types": type_label(test), "outputs": headers}))
    for path in list(work.iterdir()):
        if path.suffix not in (".npy", ".json", ".vgf"):
            path.unlink()
    if sum(path.stat().st_size for path in work.iterdir()) > max_bytes:
        raise CaseError("too large", "")
    work.rename(case)


def generate_operator(folder: Path, entry: dict[str, Any], seed: int, limit: int | None) -> Any:
    """Build an operator's missing cases and return its record."""
    path = folder / "operator.json"
    record: dict[str, Any] = json.loads(path.read_text()) if path.exists() else {"seed": seed, "skipped": {}}
    if record["seed"] != seed:
        sys.exit(f"{folder} was generated with --seed {record['seed']}")
    if "kept" in record and record["limit"] == limit:
        return record
    tests = official_tests(folder.name, entry, seed)
    if not tests:
        return {"official": 0, "kept": 0, "skipped": {}}
    folder.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(record, indent=1))  # Pins the seed.
    if record.get("limit", limit) != limit:
        record["skipped"] = {}  # What is too large depends on the sample.
    queues = sample_queues(tests, seed)
    kept: Counter[str] = Counter()
    misses: Counter[str] = Counter()
    while queues and kept.total() != limit:
        queue = queues.popleft()
        generator, test = queue.popleft()
        name, label = str(test), type_label(test)
        if not (folder / name).exists() and name not in record["skipped"]:
            spare = limit and kept[label] and not name.endswith("_full")
            with tempfile.TemporaryDirectory(prefix=".", dir=folder.parent) as scratch:
                try:
                    build_case(
                        generator,
                        test,
                        Path(scratch),
                        folder / name,
                        SAMPLE_BYTES if spare else MAX_BYTES,
                    )
                except CaseError as error:
                    record["skipped"][name] = error.args
        skipped = name in record["skipped"]
        kept[label] += not skipped
        misses[label] = misses[label] + 1 if skipped else 0
        if queue and (limit is None or misses[label] < 6):
            queues.append(queue)  # A sample gives up on a type that keeps being skipped.
    record.update(limit=limit, official=len(tests), kept=kept.total())
    path.write_text(json.dumps(record, indent=1))
    return record


def generate(args: argparse.Namespace) -> int:
    config = json.loads(CONFIG.read_text())
    known = set(config) - CONTROL_FLOW - {"$comment"}
    if unknown := set(args.operators or []) - known:
        sys.exit(f"unknown operators: {' '.join(sorted(unknown))}")
    totals: Counter[str] = Counter()
    for name in args.operators or sorted(known):
        record = generate_operator(args.dir / name, config[name], args.seed, args.per_operator)
        totals.update(official=record["official"], kept=record["kept"])
        totals.update(f"skipped: {reason}" for reason, _ in record["skipped"].values())
        if record["official"]:
            print(f"{name:24}{record['kept']:6} of {record['official']}", flush=True)
    print("\n".join(f"{count:6} {what}" for what, count in sorted(totals.items())))
    return 0 if totals["kept"] else 1


def judge(case: Path, outputs: Path) -> None:
    """Check the runner's outputs, giving their bytes the .npy header tosa_verify expects."""
    for name, header in json.loads((case / "case.json").read_text())["outputs"].items():
        result = outputs / f"{name}.npy"
        try:
            data = np.load(result)
        except (OSError, ValueError, EOFError) as error:
            raise CaseError("output", f"{name}: {error}") from None
        if data.shape != np.load(case / result.name).shape:
            raise CaseError("output", f"{name} has shape {data.shape}")
        if "b1'" in header:  # In Vulkan any non-zero byte is true.
            data = data.view(np.uint8) != 0
        result.write_bytes(header.encode("latin-1") + data.tobytes())
        verify(case, name, result)


def run_case(case: Path, runner: list[str], timeout: float) -> list[str]:
    """Return a case's row: operator, name, types, status, seconds, detail."""
    start, status, detail = time.monotonic(), "pass", ""
    with tempfile.TemporaryDirectory() as outputs:
        try:
            call(
                "runner",
                Path.cwd(),
                *runner,
                "--scenario",
                case / "scenario.json",
                "--output",
                outputs,
                timeout=timeout,
            )
            judge(case, Path(outputs))
        except CaseError as error:
            status, detail = error.args
    types = json.loads((case / "case.json").read_text())["types"]
    return [
        case.parent.name,
        case.name,
        types,
        status,
        f"{time.monotonic() - start:.2f}",
        detail,
    ]


def run(args: argparse.Namespace) -> int:
    runner = shlex.split(os.environ.get("SCENARIO_RUNNER", "")) or [str(RUNNER)]
    if not shutil.which(runner[0]):
        sys.exit(f"cannot execute {runner[0]}")
    cases = [
        path.parent
        for path in sorted(args.dir.glob("*/*/case.json"))
        if fnmatch.fnmatchcase(path.parent.name, args.match)
    ]
    rows = []
    with (
        open(args.out or os.devnull, "w") as tsv,
        ThreadPoolExecutor(args.jobs) as pool,
    ):
        print("operator\tcase\ttypes\tstatus\tseconds\tdetail", file=tsv)
        for row in pool.map(lambda case: run_case(case, runner, args.timeout), cases):
            print("\t".join(row), file=tsv, flush=True)
            rows.append(row)
    failed = [row for row in rows if row[3] != "pass"]
    failures = Counter(row[0] for row in failed)
    print(f"{'operator':24}{'passed':>7}{'failed':>7}")
    for operator, count in Counter(row[0] for row in rows).items():
        print(f"{operator:24}{count - failures[operator]:7}{failures[operator]:7}")
    for _, name, _, status, _, detail in failed:
        print(f"FAIL {name}: {status}: {detail}")
    print(f"{len(rows) - len(failed)} passed, {len(failed)} failed")
    return 0 if rows and not failed else 1


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    make = commands.add_parser("generate", help="write the cases (resumable)")
    make.add_argument("--seed", type=int, default=42, help="42 gives the official suite")
    make.add_argument("--operators", nargs="+", metavar="NAME")
    make.add_argument("--per-operator", type=positive, metavar="K", help="keep a sample of K")
    check = commands.add_parser("run", help="run and judge the cases")
    check.add_argument("--match", default="*", metavar="GLOB", help="filter on case names")
    check.add_argument("--jobs", type=positive, default=1, metavar="N")
    check.add_argument("--timeout", type=positive, default=60, help="seconds per case")
    check.add_argument("--out", type=Path, metavar="TSV")
    for command, action in ((make, generate), (check, run)):
        command.add_argument("dir", type=lambda text: Path(text).resolve(), metavar="DIR")
        command.set_defaults(action=action)
    args = parser.parse_args()
    return int(args.action(args))


if __name__ == "__main__":
    sys.exit(main())
