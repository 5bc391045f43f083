"""scoria model: converts a model, runs it, and says where the time went."""

import json
import statistics
import tempfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scoria.models.case import make_case
from scoria.models.tools import tool

RUNS, SHOWN_STEPS = 5, 8
# The largest error allowed, as a share of the largest expected magnitude. Integers must be exact.
TOLERANCE = {"float32": 1e-4, "float16": 1e-2}


def print_times(trace: Path) -> None:
    times: dict[tuple[str, str], list[float]] = defaultdict(list)
    for event in json.loads(trace.read_text()):
        if event.get("cat") in ("graph", "shader") and "kernel" in event.get("args", {}):
            times[event["name"], event["args"]["shapes"]].append(event["dur"] / 1000)
    steps = {step: statistics.median(each) * len(each) / RUNS for step, each in times.items()}
    total = sum(steps.values())
    print(f"{total:.3f} ms in {len(steps)} steps, by each step's median of {RUNS} runs. The slowest:")
    for (name, shapes), time in sorted(steps.items(), key=lambda step: -step[1])[:SHOWN_STEPS]:
        print(f"{time:10.3f} ms  {name}  {shapes}")


def agrees(name: str, actual: NDArray[Any], expected: NDArray[Any]) -> bool:
    ours, theirs = actual.astype(np.float64), expected.astype(np.float64)
    limit = TOLERANCE.get(expected.dtype.name, 0) * np.abs(theirs[np.isfinite(theirs)]).max(initial=0)
    wrong = ~np.isclose(ours, theirs, rtol=0, atol=limit, equal_nan=True)
    if wrong.any():
        print(f"{name}: {wrong.sum()} of {wrong.size} values differ from the reference model's by more than {limit:g}")
    else:
        print(f"{name} agrees with the reference model")
    return not wrong.any()


def run_model(model: Path, inputs: Sequence[Path], folder: Path, compare: bool, environment: Mapping[str, str]) -> int:
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        case = make_case(model, inputs, work, work)
        expected = case.expected() if compare else []
        trace = work / "trace.json"
        arguments = ("--scenario", work / "scenario.json", "--output", work, "--repeat", RUNS, "--log-level", "error")
        tool("scenario_runner", *arguments, environment={**environment, "SCORIA_PROFILE": str(trace)})
        outputs = [
            np.load(work / f"output_{k}.npy").view(dtype).reshape(shape)
            for k, (shape, dtype) in enumerate(case.outputs)
        ]
        folder.mkdir(parents=True, exist_ok=True)
        for k, output in enumerate(outputs):
            np.save(folder / f"output_{k}.npy", output)
            print(f"{folder / f'output_{k}.npy'}: {output.dtype} {list(output.shape)}")
        print_times(trace)
    verdicts = [agrees(f"output_{k}", outputs[k], reference) for k, reference in enumerate(expected)]
    return 0 if all(verdicts) else 1
