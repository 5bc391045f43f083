"""Writes random Arm.MotionEngine.100 scenarios, with results that NumPy works out.

usage: motion_engine_cases.py FOLDER COUNT SPIRV-AS
`tools/scenarios.py check` runs them on the driver, or with SCENARIO_RUNNER on Arm's layer, which defines the results.
"""

import itertools
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

FORMATS = {"uint8": "R8_UINT", "int8": "R8_SINT", "uint16": "R16_UINT"}


@dataclass
class Search:
    block: list
    window: list
    stride: list
    window_stride: list
    offset: list
    padding: list
    order: int


def cost_of(search, place, template, searched):
    margin = 64
    template, searched = (
        np.pad(t.astype(np.int64), [(0, 0)] * 2 + [(margin, margin)] * 2) for t in (template, searched)
    )
    rows, columns = (
        np.arange((template.shape[2 + axis] - 2 * margin) // search.stride[axis]) * search.stride[axis]
        + margin
        - search.padding[axis]
        for axis in (0, 1)
    )
    down, across = np.subtract(place, search.offset) * search.window_stride
    return sum(
        abs(template[:, :, rows + y][..., columns + x] - searched[:, :, rows + y + down][..., columns + x + across])
        for y, x in itertools.product(*map(range, search.block))
    )


def rings(radius):
    places = [(radius, radius)]
    for ring in range(1, radius + 1):
        y, x = radius + ring, radius - ring
        for down, across in ((0, 1), (-1, 0), (0, -1), (1, 0)):
            for _ in range(2 * ring):
                places.append((y, x))
                y, x = y + down, x + across
    return places


def results(name, search, template, searched, raw_type):
    in_rings = name != "RAW_SAD" and search.order == 1
    places = rings(search.offset[0]) if in_rings else list(itertools.product(*map(range, search.window)))
    costs = np.stack([cost_of(search, place, template, searched) for place in places], axis=2)
    if name == "RAW_SAD":
        costs = costs.reshape(costs.shape[0], -1, *costs.shape[3:])
        return [costs.astype(raw_type)]
    vectors = np.subtract(places, search.offset)[:, ::-1][costs.argmin(2)]
    vectors = vectors.reshape(*vectors.shape[:3], -1).astype(np.int8)
    return [vectors, costs.min(2).astype(np.uint16)] if name == "MIN_SAD_COST" else [vectors]


def assembly(name, search, tensors):
    lists = [search.block, search.window, search.stride, search.window_stride, search.offset, search.padding]
    numbers = {*range(5), *itertools.chain(*lists), *itertools.chain(*(tensor.shape for tensor in tensors))}
    slots = range(len(tensors))

    def constants(values):
        return " ".join(f"%n{value % 2**32}" for value in values)

    lines = [
        f"OpCapability {word}" for word in ["Shader", "VulkanMemoryModel", "Int8", "Int16", "TensorsARM", "GraphARM"]
    ]
    lines += ['OpExtension "SPV_ARM_tensors"', 'OpExtension "SPV_ARM_graph"']
    lines += ['%engine = OpExtInstImport "Arm.MotionEngine.100"', "OpMemoryModel Logical Vulkan"]
    lines += [f"OpDecorate %v{slot} {what}" for slot in slots for what in ("DescriptorSet 0", f"Binding {slot}")]
    lines += [f"%u{bits} = OpTypeInt {bits} 0" for bits in (8, 16, 32)]
    lines += [f"%n{number % 2**32} = OpConstant %u32 {number % 2**32}" for number in sorted(numbers)]
    lines += ["%array1 = OpTypeArray %u32 %n1", "%array4 = OpTypeArray %u32 %n4"]
    for length in (2, 4):
        lines += [f"%length{length} = OpConstantComposite %array1 %n{length}"]
        lines += [f"%list{length} = OpTypeTensorARM %u32 %n1 %length{length}"]
    lines += [f"%a{k} = OpConstantComposite %list{len(values)} {constants(values)}" for k, values in enumerate(lists)]
    types = {}
    for slot, tensor in enumerate(tensors):
        if (tensor.itemsize, tensor.shape) not in types:
            lines += [f"%shape{slot} = OpConstantComposite %array4 {constants(tensor.shape)}"]
            lines += [f"%t{slot} = OpTypeTensorARM %u{8 * tensor.itemsize} %n4 %shape{slot}"]
            lines += [f"%t{slot}pointer = OpTypePointer UniformConstant %t{slot}"]
        type_id = types.setdefault((tensor.itemsize, tensor.shape), f"%t{slot}")
        lines += [f"%v{slot} = OpVariable {type_id}pointer UniformConstant"]
    ids = [types[tensor.itemsize, tensor.shape] for tensor in tensors]
    lines += [f"%both = OpTypeStruct {ids[2]} {ids[-1]}", f"%type = OpTypeGraphARM 2 {' '.join(ids)}"]
    lines += [
        f'OpGraphEntryPointARM %graph "main" {" ".join(f"%v{slot}" for slot in slots)}',
        "%graph = OpGraphARM %type",
    ]
    lines += [f"%in{slot} = OpGraphInputARM {ids[slot]} %n{slot}" for slot in (0, 1)]
    operands = f"%engine {name} %a0 %a1 %a2 %a3 %a4 %a5 {'' if name == 'RAW_SAD' else f'%n{search.order}'} %in0 %in1"
    if name == "MIN_SAD_COST":
        lines += [f"%pair = OpExtInst %both {operands}"]
        lines += [f"%out{k} = OpCompositeExtract {ids[2 + k]} %pair {k}" for k in (0, 1)]
    else:
        lines += [f"%out0 = OpExtInst {ids[2]} {operands}"]
    lines += [f"OpGraphSetOutputARM %out{k} %n{k}" for k in range(len(tensors) - 2)]
    return "\n".join([*lines, "OpGraphEndARM"])


def write_case(folder, seed, assembler):
    noise = np.random.default_rng(seed)

    def some(low, high, count=2):
        return noise.integers(low, high + 1, count).tolist()

    name = ("RAW_SAD", "MIN_SAD", "MIN_SAD_COST")[seed % 3]
    search = Search(
        some(1, 6) if seed % 11 else some(26, 30),
        some(1, 7),
        some(1, 3),
        some(1, 2),
        some(0, 4),
        some(0, 3, 4),
        seed // 3 % 2,
    )
    shape = (*some(1, 2), *some(3, 40))
    # Few levels make equal costs, which the order decides.
    inputs = list(noise.integers(0, noise.choice([2, 256]), (2, *shape)).astype(np.uint8))
    outputs = results(name, search, *inputs, np.uint8 if seed % 4 == 0 else np.uint16)

    folder.mkdir(parents=True, exist_ok=True)
    text = assembly(name, search, inputs + outputs)
    subprocess.run(
        [assembler, "--target-env", "vulkan1.3", "-", "-o", folder / "graph.spv"], input=text.encode(), check=True
    )
    resources = [{"shader": {"uid": "graph", "type": "SPIR-V", "src": "graph.spv"}}]
    for kind, stored, key, tensors in (("input", "input", "src", inputs), ("output", "expected", "dst", outputs)):
        for k, tensor in enumerate(tensors):
            np.save(folder / f"{stored}_{k}.npy", tensor)
            described = {
                "dims": tensor.shape,
                "format": "VK_FORMAT_" + FORMATS[tensor.dtype.name],
                key: f"{kind}_{k}.npy",
            }
            resources.append({"tensor": {"uid": f"{kind}_{k}", "shader_access": "readwrite", **described}})
    bindings = [{"set": 0, "id": k, "resource_ref": entry["tensor"]["uid"]} for k, entry in enumerate(resources[1:])]
    commands = [{"dispatch_spirv_graph": {"graph_ref": "graph", "bindings": bindings}}]
    (folder / "scenario.json").write_text(json.dumps({"commands": commands, "resources": resources}))
    return name, search


if __name__ == "__main__":
    for number in range(int(sys.argv[2])):
        write_case(Path(sys.argv[1], f"motion_{number}"), number, sys.argv[3])
