#!/usr/bin/env python3
"""Runs scenario folders through Arm's Scenario Runner, checks their outputs and times them beside peers.

  scenarios.py check FOLDER...    outputs against the folder's expected_N.npy
  scenarios.py bench FOLDER...    the same check, then time per run beside LiteRT (XNNPACK), OpenVINO and ONNX Runtime
  scenarios.py threads FOLDER...  the same check, then time per run on one thread and on all

The driver is whichever VK_ICD_FILENAMES selects. SCENARIO_RUNNER overrides the runner's command.
With --emulation, bench also times Arm's emulation layer over lavapipe (see newer-vulkan beside this file).
"""

import argparse
import concurrent.futures
import importlib.util
import json
import math
import multiprocessing
import os
import pathlib
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Infer = Callable[[], object]
Peer = Callable[[pathlib.Path, list[NDArray[Any]], int], Infer]

ROUNDS = 3
ROUND_SECONDS = 0.7
THREAD_ROUNDS = 15
THREAD_ROUND_SECONDS = 0.1
THREADS = len(os.sched_getaffinity(0))
# Largest error allowed, as a share of the largest expected magnitude. Integer outputs must be exact.
TOLERANCE = {"float32": 1e-4, "float16": 1e-2}


@dataclass
class Run:
    milliseconds: float  # record, submit and wait, on the runner's own clock; the median after the first run
    first_result_ms: float  # pipeline creation and the first run
    fault: str


def package_folder(name: str) -> pathlib.Path:
    spec = importlib.util.find_spec(name)
    if spec is None or spec.origin is None:
        sys.exit(f"{name} is missing: pip install -r requirements.txt, from beside this file")
    return pathlib.Path(spec.origin).parent


def packaged_runner() -> str:
    return str(package_folder("scenario_runner") / "binaries/bin/scenario-runner")


def driver_command() -> list[str]:
    return shlex.split(os.environ.get("SCENARIO_RUNNER", "")) or [packaged_runner()]


def emulation_command() -> list[str]:
    deploy = package_folder("emulation_layer") / "deploy"
    return [
        "env",
        f"LD_LIBRARY_PATH={deploy}/lib",
        f"VK_LAYER_PATH={deploy}/share/vulkan/explicit_layer.d",
        "VK_INSTANCE_LAYERS=VK_LAYER_ML_Graph_Emulation:VK_LAYER_ML_Tensor_Emulation",
        "MESA_SHADER_CACHE_DISABLE=true",
        str(pathlib.Path(__file__).with_name("newer-vulkan")),
        "--lavapipe",
        packaged_runner(),
    ]


def compare(folder: pathlib.Path, outputs: pathlib.Path) -> str:
    references = sorted(folder.glob("expected_*.npy"))
    for reference in references:
        expected = np.load(reference)
        name = reference.name.replace("expected", "output")
        actual = np.load(outputs / name).view(expected.dtype).reshape(expected.shape).astype(np.float64)
        limit = TOLERANCE.get(expected.dtype.name, 0) * float(np.abs(expected.astype(np.float64)).max())
        wrong = ~(np.abs(actual - expected) <= limit)
        if wrong.any():
            return f"{name}: {wrong.sum()} of {wrong.size} wrong, by up to {np.abs(actual - expected).max():g}"
    return "" if references else "no expected_N.npy in the folder"


def run(command: list[str], folder: pathlib.Path, repeat: int) -> Run:
    with tempfile.TemporaryDirectory() as out:
        counters = pathlib.Path(out, "counters.json")
        done = subprocess.run(
            [
                "timeout",
                "600",
                *command,
                "--scenario",
                str(folder / "scenario.json"),
                "--output",
                out,
                "--repeat",
                str(repeat),
                "--log-level",
                "error",
                "--perf-counters-dump-path",
                str(counters),
            ],
            capture_output=True,
            text=True,
            check=False,
        )
        if done.returncode:
            return Run(
                math.nan,
                math.nan,
                f"exit {done.returncode}: {(done.stdout + done.stderr).strip()[-300:]}",
            )
        report = json.loads(counters.read_text())
        times = [0.0] * repeat
        for counter in report["Run Scenario"]["counters"]:
            times[int(re.findall(r"\d+", counter["name"])[-1]) - 1] += counter["value"] / 1000
        first = report["Pipeline Setup"]["total time"] / 1000 + times[0]
        return Run(
            statistics.median(times[1:] or times),
            first,
            compare(folder, pathlib.Path(out)),
        )


def litert(model: pathlib.Path, inputs: list[NDArray[Any]], threads: int) -> Infer:
    from ai_edge_litert.interpreter import Interpreter

    interpreter = Interpreter(str(model), num_threads=threads)
    interpreter.allocate_tensors()
    for detail, data in zip(interpreter.get_input_details(), inputs):
        interpreter.set_tensor(detail["index"], data)
    infer: Infer = interpreter.invoke
    return infer


def openvino(model: pathlib.Path, inputs: list[NDArray[Any]], threads: int) -> Infer:
    import openvino as ov

    settings = {
        "INFERENCE_NUM_THREADS": threads,
        "INFERENCE_PRECISION_HINT": "f32",
        "PERFORMANCE_HINT": "LATENCY",
    }
    request = ov.Core().compile_model(str(model), "CPU", settings).create_infer_request()
    return lambda: request.infer(inputs, share_inputs=True, share_outputs=True)


def onnxruntime(model: pathlib.Path, inputs: list[NDArray[Any]], threads: int) -> Infer:
    import onnxruntime as ort

    options = ort.SessionOptions()
    options.intra_op_num_threads = threads
    session = ort.InferenceSession(str(model), options)
    feed = {port.name: data for port, data in zip(session.get_inputs(), inputs)}
    return lambda: session.run(None, feed)


PEERS = {"model.tflite": (litert, openvino), "model.onnx": (onnxruntime, openvino)}


def time_peer(peer: Peer, model: pathlib.Path) -> float:
    """The peer's median time on all cores or on one, whichever suits it better."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    inputs = [np.load(path) for path in sorted(model.parent.glob("input_*.npy"))]
    medians = []
    for threads in {1, THREADS}:
        infer = peer(model, inputs, threads)
        times: list[float] = []
        while len(times) < 4 or sum(times[1:]) < ROUND_SECONDS:
            start = time.perf_counter()
            infer()
            times.append(time.perf_counter() - start)
        medians.append(1000 * statistics.median(times[1:]))
    return min(medians)


def bench(folder: pathlib.Path, with_emulation: bool) -> dict[str, Any]:
    runs = [run(driver_command(), folder, 3)]
    if runs[0].fault:
        return {"fault": runs[0].fault}
    repeat = min(2000, 4 + int(1000 * ROUND_SECONDS / runs[0].milliseconds))
    peers: dict[str, list[float]] = {}
    for _ in range(ROUNDS):
        runs.append(run(driver_command(), folder, repeat))
        for name in (name for name in PEERS if (folder / name).exists()):
            for peer in PEERS[name]:
                # A process of its own, so that no peer's idle threads spin during another's turn.
                with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                    peers.setdefault(peer.__name__, []).append(pool.submit(time_peer, peer, folder / name).result())
    row: dict[str, Any] = {
        "fault": next((r.fault for r in runs if r.fault), ""),
        "driver_ms": statistics.median(r.milliseconds for r in runs[1:]),
        "first_result_ms": statistics.median(r.first_result_ms for r in runs[1:]),
    }
    row |= {f"{name}_ms": statistics.median(times) for name, times in peers.items()}
    if peers:
        row["speed_vs_best_runtime"] = min(map(statistics.median, peers.values())) / row["driver_ms"]
    if with_emulation:
        emulated = run(emulation_command(), folder, 4 if (folder / "model.vgf").exists() else 30)
        row |= {
            "emulation_ms": emulated.milliseconds,
            "emulation_first_result_ms": emulated.first_result_ms,
            "speed_vs_emulation": emulated.milliseconds / row["driver_ms"],
        }
    return row


def threads(folder: pathlib.Path) -> dict[str, Any]:
    """Each side's fastest round counts, since a shared host slows one core or the other for seconds at a time."""
    first = run(driver_command(), folder, 3)
    if first.fault:
        return {"fault": first.fault}
    repeat = min(2000, 4 + int(1000 * THREAD_ROUND_SECONDS / first.milliseconds))

    def run_on(count: int) -> Run:
        return run(["env", f"SCORIA_THREADS={count}", *driver_command()], folder, repeat)

    alone, shared, apart = [], [], []
    for _ in range(THREAD_ROUNDS):
        alone.append(run_on(1))
        shared.append(run_on(THREADS))
        # Processes that share nothing show what the machine's cores give at best.
        with concurrent.futures.ThreadPoolExecutor(THREADS) as pool:
            apart.append(list(pool.map(run_on, [1] * THREADS)))
    one, every = (min(r.milliseconds for r in rounds) for rounds in (alone, shared))
    return {
        "fault": next((r.fault for rounds in (alone, shared, *apart) for r in rounds if r.fault), ""),
        "one_thread_ms": one,
        "all_threads_ms": every,
        "gain": one / every,
        "gain_of_processes": one * max(sum(1 / r.milliseconds for r in together) for together in apart),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("mode", choices=["check", "bench", "threads"])
    parser.add_argument("folders", nargs="+", type=pathlib.Path)
    parser.add_argument("--emulation", action="store_true")
    parser.add_argument("--json", type=pathlib.Path, help="also write the rows to this file")
    args = parser.parse_args()
    rows: dict[str, dict[str, Any]] = {}
    for folder in args.folders:
        if args.mode == "check":
            row: dict[str, Any] = {"fault": run(driver_command(), folder, 2).fault}
        else:
            row = bench(folder, args.emulation) if args.mode == "bench" else threads(folder)
        rows[folder.name] = row
        figures = "  ".join(f"{key} {value:.4g}" for key, value in row.items() if key != "fault")
        print(
            f"{folder.name:28} {'FAIL ' + row['fault'] if row['fault'] else 'ok'}  {figures}",
            flush=True,
        )
    if args.json:
        args.json.write_text(json.dumps(rows, indent=1))
    for key in ("speed_vs_best_runtime", "speed_vs_emulation"):
        if ratios := [row[key] for row in rows.values() if key in row]:
            print(f"{key}: geometric mean {statistics.geometric_mean(ratios):.3g}, lowest {min(ratios):.3g}")
    failed = sum(bool(row["fault"]) for row in rows.values())
    print(f"{len(rows) - failed} passed, {failed} failed")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
