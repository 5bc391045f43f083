#!/usr/bin/env python3
"""Turns a .tflite or .tosa model into a scenario folder whose expected outputs come from the TOSA reference model.

usage: make_case.py MODEL OUT_DIR [PICTURE | INPUT.npy]
Without the last argument the input is seeded noise. It needs the packages in requirements.txt, beside this file.
"""

import json
import pathlib
import shutil
import subprocess
import sys
import tempfile
from typing import Any

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as tflite
from numpy.typing import NDArray
from PIL import Image
from tosa import TosaGraph

BIN = pathlib.Path(sys.executable).parent
DTYPES = {
    "R8_UINT": np.uint8,
    "R8_SINT": np.int8,
    "R16_SINT": np.int16,
    "R32_SINT": np.int32,
    "R16_SFLOAT": np.float16,
    "R32_SFLOAT": np.float32,
}


def tool(name: str, *args: object) -> str:
    done = subprocess.run([BIN / name, *map(str, args)], capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{name}: {(done.stderr + done.stdout)[-600:]}")
    return done.stdout


def with_static_batch(model: bytes) -> bytes:
    parsed = tflite.ModelT.InitFromPackedBuf(model, 0)
    for tensor in parsed.subgraphs[0].tensors:
        tensor.shapeSignature = None
    builder = flatbuffers.Builder()
    builder.Finish(parsed.Pack(builder), b"TFL3")
    return bytes(builder.Output())


def make_input(dims: list[int], dtype: type, picture: str | None) -> NDArray[Any]:
    if picture and picture.endswith(".npy"):
        return np.asarray(np.load(picture))
    if picture and len(dims) == 4 and dims[3] % 3 == 0:
        pixels = np.asarray(Image.open(picture).convert("RGB").resize((dims[2], dims[1])))
        pixels = np.concatenate([np.roll(pixels, k, 1) for k in range(dims[3] // 3)], 2)[None]
    else:
        pixels = np.random.default_rng(1).integers(0, 256, dims)
    if np.issubdtype(dtype, np.floating):
        return (pixels / 255).astype(dtype)
    return (pixels.astype(int) - (0 if dtype == np.uint8 else 128)).astype(dtype)


def main() -> None:
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    source, out = pathlib.Path(sys.argv[1]), pathlib.Path(sys.argv[2]).resolve()
    picture = sys.argv[3] if len(sys.argv) > 3 else None
    out.mkdir(parents=True, exist_ok=True)
    work = pathlib.Path(tempfile.mkdtemp())
    flat = work / "model.tosa"
    if source.suffix == ".tflite":
        (out / "model.tflite").write_bytes(with_static_batch(source.read_bytes()))
        source = work / "model.mlir"
        tool("tosa-converter-for-tflite", out / "model.tflite", "--text", "-o", source)
        tool("model-converter", "-i", source, "--tosa-flatbuffer", "-o", flat)
    else:
        shutil.copy(source, flat)
    tool("model-converter", "-i", source, "-o", out / "model.vgf")
    scenario = json.loads(tool("vgf_dump", "-i", out / "model.vgf", "--scenario-template", "-o", "-"))
    inputs: list[NDArray[Any]] = []
    outputs: list[tuple[list[int], Any]] = []
    for tensor in (r["tensor"] for r in scenario["resources"] if "tensor" in r):
        dtype = DTYPES[tensor["format"].removeprefix("VK_FORMAT_")]
        if "src" in tensor:
            tensor["src"] = f"input_{len(inputs)}.npy"
            inputs.append(make_input(tensor["dims"], dtype, picture))
            np.save(out / tensor["src"], inputs[-1])
        else:
            tensor["dst"] = f"output_{len(outputs)}.npy"
            outputs.append((tensor["dims"], dtype))
    (out / "scenario.json").write_text(json.dumps(scenario, indent=1) + "\n")

    block = TosaGraph.TosaGraph.GetRootAs(flat.read_bytes()).Regions(0).Blocks(0)
    for k, data in enumerate(inputs):
        np.save(work / f"in{k}.npy", data.view(np.int8) if data.dtype == np.uint8 else data)
    (work / "desc.json").write_text(
        json.dumps(
            {
                "tosa_file": flat.name,
                "ifm_name": [block.Inputs(k).decode() for k in range(len(inputs))],
                "ifm_file": [f"in{k}.npy" for k in range(len(inputs))],
                "ofm_name": [block.Outputs(k).decode() for k in range(len(outputs))],
                "ofm_file": [f"out{k}.npy" for k in range(len(outputs))],
            }
        )
    )
    tool("tosa_reference_model", "--test_desc", work / "desc.json")
    for k, (dims, dtype) in enumerate(outputs):
        np.save(
            out / f"expected_{k}.npy",
            np.load(work / f"out{k}.npy").astype(dtype).reshape(dims),
        )
    shutil.rmtree(work)


if __name__ == "__main__":
    main()
