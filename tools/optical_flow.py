#!/usr/bin/env python3
"""Scores a driver's optical flow against the true motion, and times it, beside OpenCV's DIS at its fast setting.

usage: optical_flow.py [--seed S] [--level L] [--pairs DIR] [--emulation]
The pairs are the Middlebury motorcycle stereo pair in scikit-image, and photographs with patches that move by known
amounts. DIR adds NAME-img0.ppm, NAME-img1.ppm and NAME-gt.flo. The error is the mean end-point error in pixels, on a
4 x 4 grid. Times are the best of several. The last line gives both as multiples of OpenCV's.
"""

import argparse
import json
import pathlib
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np
import scenarios
from numpy.typing import NDArray

Array = NDArray[Any]
Pair = tuple[str, Array, Array, Array]
PHOTOS = scenarios.package_folder("skimage") / "data"
WIDTH, HEIGHT, GRID = 960, 544, 4


def moving_patches(noise: np.random.Generator, speed: float) -> tuple[Array, Array, Array]:
    """A background and four ellipses, each with a shift, a turn and a zoom of its own."""
    first, second = np.zeros((2, HEIGHT, WIDTH, 3), np.uint8)
    flow, places = np.zeros((HEIGHT, WIDTH, 2), np.float32), np.dstack(np.meshgrid(range(WIDTH), range(HEIGHT), [1]))
    for depth in range(5):
        photo = cv2.imread(
            str(PHOTOS / noise.choice(["astronaut.png", "chelsea.png", "coffee.png", "motorcycle_left.png"]))
        )
        photo = cv2.resize(photo, (WIDTH, HEIGHT), interpolation=cv2.INTER_CUBIC)[:: noise.choice([1, -1])].copy()
        centre, mask = noise.uniform(0.15, 0.85, 2) * (WIDTH, HEIGHT), np.full((HEIGHT, WIDTH), depth == 0, np.uint8)
        cv2.ellipse(mask, (tuple(centre), tuple(noise.uniform(80, 260, 2)), noise.uniform(0, 180)), [1], -1)
        turn, zoom = noise.normal(0, speed / 12), 1 + noise.normal(0, speed / 800)
        motion: Array = cv2.getRotationMatrix2D(tuple(centre), turn, zoom)
        motion[:, 2] += noise.normal(0, speed, 2)
        moved = cv2.warpAffine(mask, motion, (WIDTH, HEIGHT), borderValue=[int(depth == 0)]) > 0
        first[mask > 0], flow[mask > 0] = photo[mask > 0], (places @ motion.T - places[..., :2])[mask > 0]
        second[moved] = cv2.warpAffine(photo, motion, (WIDTH, HEIGHT), borderMode=cv2.BORDER_REFLECT)[moved]
    return first, second, flow


def pairs(seed: int, folder: pathlib.Path | None) -> Iterator[Pair]:
    disparity = np.load(PHOTOS / "motorcycle_disp.npz")["arr_0"][:, :740]
    left, right = (cv2.imread(str(PHOTOS / f"motorcycle_{side}.png"))[:, :740] for side in ("left", "right"))
    yield "motorcycle", left, right, np.dstack([-disparity, np.zeros_like(disparity)])
    noise = np.random.default_rng(seed)
    for speed in (1, 4, 12, 30):
        yield f"patches_at_{speed}", *moving_patches(noise, speed)
    for truth in sorted(folder.glob("*-gt.flo")) if folder else []:
        stem = str(truth).removesuffix("-gt.flo")
        yield (
            pathlib.Path(stem).name,
            cv2.imread(f"{stem}-img0.ppm"),
            cv2.imread(f"{stem}-img1.ppm"),
            cv2.readOpticalFlow(str(truth)),
        )


def cells(flow: Array) -> Array:
    return np.asarray(flow.reshape(flow.shape[0] // GRID, GRID, -1, GRID, 2).mean((1, 3)))


def by_driver(command: list[str], level: str, first: Array, second: Array) -> tuple[Array, float]:
    (height, width), repeat = first.shape[:2], 9
    with tempfile.TemporaryDirectory() as name:
        work, images = pathlib.Path(name), []
        for uid, pixels in (("search", first), ("template", second)):
            cv2.imwrite(str(work / f"{uid}.png"), cv2.cvtColor(pixels, cv2.COLOR_BGR2BGRA))
            images.append(
                {
                    "uid": uid,
                    "dims": [1, width, height, 1],
                    "format": "VK_FORMAT_R8G8B8A8_UNORM",
                    "shader_access": "readonly",
                    "src": f"{uid}.png",
                }
            )
        images.append(
            {
                "uid": "output",
                "dims": [1, width // GRID, height // GRID, 1],
                "format": "VK_FORMAT_R16G16_SFLOAT",
                "shader_access": "writeonly",
                "dst": "flow.dds",
            }
        )
        bindings = {
            f"{image['uid']}_image": {"id": k, "set": 0, "resource_ref": image["uid"]} for k, image in enumerate(images)
        }
        dispatch = {
            "width": width,
            "height": height,
            "grid_size": "4x4",
            "performance_level": level,
            "bindings": bindings,
        }
        (work / "scenario.json").write_text(
            json.dumps(
                {"commands": [{"dispatch_optical_flow": dispatch}], "resources": [{"image": image} for image in images]}
            )
        )
        done = subprocess.run(
            [
                *command,
                "--scenario",
                work / "scenario.json",
                "--output",
                work,
                "--log-level",
                "error",
                "--repeat",
                str(repeat),
                "--perf-counters-dump-path",
                work / "counters",
            ],
            capture_output=True,
            text=True,
            check=False,
        )
        if done.returncode:
            sys.exit((done.stdout + done.stderr).strip()[-300:])
        times = [0.0] * repeat
        for counter in json.loads((work / "counters").read_text())["Run Scenario"]["counters"]:
            times[int(re.findall(r"\d+", counter["name"])[-1]) - 1] += counter["value"] / 1000
        flow = np.frombuffer((work / "flow.dds").read_bytes()[148:], np.float16)
    return flow.reshape(height // GRID, width // GRID, 2).astype(np.float32), min(times)


def by_opencv(first: Array, second: Array) -> tuple[Array, float]:
    # OpenCV's stubs refuse None for the flow, though it takes any array as a first guess.
    method: Any = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    times = []
    for threads in [1, scenarios.THREADS] * 5:
        cv2.setNumThreads(threads)
        start = time.perf_counter()
        flow = method.calc(*(cv2.cvtColor(pixels, cv2.COLOR_BGR2GRAY) for pixels in (first, second)), None)
        times.append(1000 * (time.perf_counter() - start))
    return cells(flow), min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--level", choices=("fast", "medium", "slow"), default="medium")
    parser.add_argument("--pairs", type=pathlib.Path)
    parser.add_argument("--emulation", action="store_true", help="score Arm's emulation layer instead of the driver")
    args = parser.parse_args()
    command = scenarios.emulation_command() if args.emulation else scenarios.driver_command()
    errors, times = [], []
    for name, first, second, flow in pairs(args.seed, args.pairs):
        truth = cells(flow)
        known = np.isfinite(truth).all(-1)
        (ours, our_ms), (theirs, their_ms) = by_driver(command, args.level, first, second), by_opencv(first, second)
        our_error, their_error = (
            float(np.linalg.norm(f[known] - truth[known], axis=-1).mean()) for f in (ours, theirs)
        )
        errors.append(our_error / their_error)
        times.append(our_ms / their_ms)
        print(
            f"{name:16} error {our_error:6.2f} against {their_error:6.2f}   ms {our_ms:7.2f} against {their_ms:6.2f}",
            flush=True,
        )
    print(
        f"error_vs_opencv {statistics.geometric_mean(errors):.3g} time_vs_opencv {statistics.geometric_mean(times):.3g}"
    )


if __name__ == "__main__":
    main()
