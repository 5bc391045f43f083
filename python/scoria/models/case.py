"""A folder that Arm's Scenario Runner can run: model.vgf, scenario.json and input_N.npy."""

import json
import shutil
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import flatbuffers
import numpy as np
from numpy.typing import NDArray
from tosa import TosaGraph

from scoria.models.inputs import noise, read_input
from scoria.models.tools import ModelError, tool

DTYPES = {"R8_BOOL_ARM": "bool", "R8_UINT": "uint8", "R8_SINT": "int8", "R16_UINT": "uint16", "R16_SINT": "int16",
          "R32_SINT": "int32", "R64_SINT": "int64", "R16_SFLOAT": "float16", "R32_SFLOAT": "float32"}  # fmt: skip
SUFFIXES = (".tflite", ".tosa", ".vgf")


def with_static_batch(path: Path) -> bytes:
    from ai_edge_litert import schema_py_generated as tflite

    model = path.read_bytes()
    if model[4:8] != b"TFL3":
        raise ModelError(f"{path} is not a TFLite model")
    try:
        parsed = tflite.ModelT.InitFromPackedBuf(model, 0)
        for tensor in parsed.subgraphs[0].tensors:
            tensor.shapeSignature = None
    except (struct.error, ValueError, TypeError, IndexError) as error:
        raise ModelError(f"{path} is cut short or damaged") from error
    builder = flatbuffers.Builder()
    builder.Finish(parsed.Pack(builder), b"TFL3")
    return bytes(builder.Output())


def convert(model: Path, folder: Path, work: Path) -> Path | None:
    """Writes model.vgf. Returns the TOSA flatbuffer, which a VGF does not hold."""
    suffix, flat = model.suffix.lower(), work / "model.tosa"
    if not model.is_file():
        raise ModelError(f"there is no file {model}")
    if suffix not in SUFFIXES:
        raise ModelError(f"{model} is none of {', '.join(SUFFIXES)}")
    if suffix == ".vgf":
        (folder / "model.vgf").write_bytes(model.read_bytes())
        return None
    if suffix == ".tosa":
        source = Path(shutil.copy(model, flat))
    else:
        source = work / "model.mlir"
        (folder / "model.tflite").write_bytes(with_static_batch(model))
        tool("tosa-converter-for-tflite", folder / "model.tflite", "--text", "-o", source)
        tool("model-converter", "-i", source, "--tosa-flatbuffer", "-o", flat)
    tool("model-converter", "-i", source, "-o", folder / "model.vgf")
    return flat


@dataclass
class Case:
    inputs: list[NDArray[Any]]
    outputs: list[tuple[tuple[int, ...], np.dtype[Any]]]
    tosa: Path | None

    def expected(self) -> list[NDArray[Any]]:
        """By the TOSA reference model."""
        if self.tosa is None:
            raise ModelError("the reference model cannot run a .vgf; give the .tflite or .tosa that it came from")
        work, block = self.tosa.parent, TosaGraph.TosaGraph.GetRootAs(self.tosa.read_bytes()).Regions(0).Blocks(0)
        for k, data in enumerate(self.inputs):
            np.save(work / f"in{k}.npy", data.view(f"i{data.itemsize}") if data.dtype.kind == "u" else data)
        description = {
            "tosa_file": self.tosa.name,
            "ifm_name": [block.Inputs(k).decode() for k in range(len(self.inputs))],
            "ifm_file": [f"in{k}.npy" for k in range(len(self.inputs))],
            "ofm_name": [block.Outputs(k).decode() for k in range(len(self.outputs))],
            "ofm_file": [f"out{k}.npy" for k in range(len(self.outputs))],
        }
        (work / "desc.json").write_text(json.dumps(description))
        tool("tosa_reference_model", "--test_desc", work / "desc.json")
        return [
            np.load(work / f"out{k}.npy").astype(dtype).reshape(shape) for k, (shape, dtype) in enumerate(self.outputs)
        ]


def make_case(model: Path, given: Sequence[Path], folder: Path, work: Path) -> Case:
    """One file serves for all inputs, and with none they are seeded noise. The case needs `work` while it is used."""
    case = Case([], [], convert(model, folder, work))
    scenario = json.loads(tool("vgf_dump", "-i", folder / "model.vgf", "--scenario-template", "-o", "-"))
    tensors = [resource["tensor"] for resource in scenario["resources"] if "tensor" in resource]
    input_count = sum("src" in tensor for tensor in tensors)
    if len(given) not in (0, 1, input_count):
        raise ModelError(f"{len(given)} inputs are given, but {model} takes {input_count}")
    for tensor in tensors:
        name = tensor["format"].removeprefix("VK_FORMAT_")
        if name not in DTYPES:
            raise ModelError(f"{model} has an input or output of {tensor['format']}, for which NumPy has no type")
        shape, dtype, k = tuple(tensor["dims"]), np.dtype(DTYPES[name]), len(case.inputs)
        if "src" in tensor:
            tensor["src"] = f"input_{k}.npy"
            case.inputs.append(read_input(given[k % len(given)], shape, dtype) if given else noise(shape, dtype))
        else:
            tensor["dst"] = f"output_{len(case.outputs)}.npy"
            case.outputs.append((shape, dtype))
    for k, data in enumerate(case.inputs):
        np.save(folder / f"input_{k}.npy", data)
    (folder / "scenario.json").write_text(json.dumps(scenario, indent=1) + "\n")
    return case
