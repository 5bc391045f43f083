"""Turns a graph into a folder for Arm's Scenario Runner, with the TOSA reference model's results."""

import importlib.util
import json
import pathlib
import subprocess
import tempfile

import numpy as np
from tosa_graph import TYPES, Graph

SITE = pathlib.Path(importlib.util.find_spec("tosa_serializer").origin).parent.parent
CONVERTER = SITE / "model_converter/binaries/bin/model-converter"
VGF_DUMP = SITE / "vgf_lib/binaries/bin/vgf_dump"
REFERENCE = SITE / "bin/tosa_reference_model"


class Unusable(Exception):
    """A graph that cannot serve as a test, whatever the driver does."""


def run_tool(work: pathlib.Path, *command) -> str:
    done = subprocess.run(command, cwd=work, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode or "UNPREDICTABLE" in done.stdout + done.stderr:
        raise Unusable(f"{command[0].name}: {(done.stderr + done.stdout).strip()[:300]}")
    return done.stdout


def reference_results(graph: Graph, work: pathlib.Path) -> list[np.ndarray]:
    (work / "reference.tosa").write_bytes(graph.serializer.serialize())
    for index, (_, data) in enumerate(graph.inputs):
        np.save(work / f"input_{index}.npy", data)
    (work / "desc.json").write_text(
        json.dumps(
            {
                "tosa_file": "reference.tosa",
                "ifm_name": [each.name for each, _ in graph.inputs],
                "ifm_file": [f"input_{index}.npy" for index in range(len(graph.inputs))],
                "ofm_name": [each.name for each in graph.outputs],
                "ofm_file": [f"out_{index}.npy" for index in range(len(graph.outputs))],
            }
        )
    )
    run_tool(work, REFERENCE, "--test_desc", "desc.json")
    results = [
        np.load(work / f"out_{index}.npy").astype(TYPES[each.type][1]).reshape(each.shape)
        for index, each in enumerate(graph.outputs)
    ]
    if not all(np.isfinite(result).all() for result in results):
        raise Unusable("an output is not finite")
    return results


def converted(graph: Graph, work: pathlib.Path) -> bytes:
    (work / "model.tosa").write_bytes(graph.serializer.serialize())
    run_tool(work, CONVERTER, "-i", "model.tosa", "-o", "model.vgf")
    template = json.loads(run_tool(work, VGF_DUMP, "-i", "model.vgf", "--scenario-template"))
    places = [each["id"] for each in template["commands"][0]["dispatch_graph"]["bindings"]]
    if sorted(places) != list(range(len(graph.inputs) + len(graph.outputs))):
        raise Unusable("the converter merged two of the graph's tensors")
    return (work / "model.vgf").read_bytes()


def scenario_of(graph: Graph) -> dict:
    tensors = []
    for role, key, access, members in (
        ("input", "src", "readonly", [each for each, _ in graph.inputs]),
        ("output", "dst", "writeonly", graph.outputs),
    ):
        tensors += [
            {
                "uid": f"{role}_{index}",
                key: f"{role}_{index}.npy",
                "dims": each.shape,
                "shader_access": access,
                "format": "VK_FORMAT_" + TYPES[each.type][2],
            }
            for index, each in enumerate(members)
        ]
    bindings = [{"set": 0, "id": index, "resource_ref": each["uid"]} for index, each in enumerate(tensors)]
    return {
        "commands": [{"dispatch_graph": {"bindings": bindings, "graph_ref": "graph"}}],
        "resources": [{"graph": {"src": "model.vgf", "uid": "graph"}}] + [{"tensor": each} for each in tensors],
    }


def write(folder: pathlib.Path, graph: Graph, for_reference: Graph) -> None:
    with tempfile.TemporaryDirectory() as work:
        results = reference_results(for_reference, pathlib.Path(work))
        model = converted(graph, pathlib.Path(work))
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.vgf").write_bytes(model)
    for index, result in enumerate(results):
        np.save(folder / f"expected_{index}.npy", result)
    for index, (_, data) in enumerate(graph.inputs):
        np.save(folder / f"input_{index}.npy", data)
    (folder / "scenario.json").write_text(json.dumps(scenario_of(graph), indent=1))
    (folder / "graph.txt").write_text("\n".join(graph.lines) + "\n")
