#!/usr/bin/env python3
"""Exports full-size PyTorch models, with random weights, as scenario folders for scenarios.py.

usage: large_models.py OUT_DIR [NAME...]
The graphs come from ExecuTorch and the expected outputs from PyTorch. Each folder has a model.onnx for other runtimes.
They are too large to keep (24 to 220 MB each, twice). `scripts/bench large` installs what this needs, and runs it.
"""

import json
import pathlib
import subprocess
import sys
import tempfile

import numpy as np
import torch
from executorch.backends.arm.tosa.compile_spec import TosaCompileSpec
from executorch.backends.arm.tosa.partitioner import TOSAPartitioner
from executorch.exir import to_edge_transform_and_lower
from torch import nn
from torch.nn import functional

BIN = pathlib.Path(sys.executable).parent


class Residual(nn.Module):
    def __init__(self, *body: nn.Module, skip: nn.Module | None = None) -> None:
        super().__init__()
        self.body, self.skip = nn.Sequential(*body), skip or nn.Identity()

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.skip(x) + self.body(x)


class Transposed(nn.Sequential):
    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return super().forward(x.transpose(1, 2)).transpose(1, 2)


class Attention(nn.Module):
    """Heads of 64. With `past`, it also attends to that many stored tokens."""

    def __init__(self, width: int, past: int = 0) -> None:
        super().__init__()
        self.query, self.key, self.value, self.out = (nn.Linear(width, width) for _ in range(4))
        self.register_buffer("stored", torch.randn(2, 1, width // 64, past, 64) if past else None)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        q, k, v = (f(x).unflatten(2, (-1, 64)).transpose(1, 2) for f in (self.query, self.key, self.value))
        if self.stored is not None:
            k, v = torch.cat([self.stored[0], k], 2), torch.cat([self.stored[1], v], 2)
        return self.out((torch.softmax(q @ k.transpose(2, 3) / 8, -1) @ v).transpose(1, 2).flatten(2))


class RootMeanSquareNorm(nn.Module):
    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return x * torch.rsqrt((x * x).mean(-1, keepdim=True) + 1e-5)


class Gated(nn.Module):
    def __init__(self, width: int, inner: int) -> None:
        super().__init__()
        self.gate, self.up, self.down = nn.Linear(width, inner), nn.Linear(width, inner), nn.Linear(inner, width)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.down(functional.silu(self.gate(x)) * self.up(x))


def feed_forward(width: int) -> nn.Module:
    return Residual(nn.LayerNorm(width), nn.Linear(width, 4 * width), nn.GELU("tanh"), nn.Linear(4 * width, width))


def resnet50() -> tuple[nn.Module, list[int]]:
    layers: list[nn.Module] = [nn.Conv2d(3, 64, 7, 2, 3), nn.ReLU(), nn.MaxPool2d(3, 2, 1)]
    before = 64
    for width, blocks in ((64, 3), (128, 4), (256, 6), (512, 3)):
        for block in range(blocks):
            stride = 2 if block == 0 and width > 64 else 1
            skip = nn.Conv2d(before, 4 * width, 1, stride) if block == 0 else None
            layers += [
                Residual(
                    nn.Conv2d(before, width, 1),
                    nn.ReLU(),
                    nn.Conv2d(width, width, 3, stride, 1),
                    nn.ReLU(),
                    nn.Conv2d(width, 4 * width, 1),
                    skip=skip,
                ),
                nn.ReLU(),
            ]
            before = 4 * width
    return nn.Sequential(*layers, nn.AvgPool2d(7), nn.Flatten(), nn.Linear(2048, 1000)), [1, 3, 224, 224]


def vision_transformer() -> tuple[nn.Module, list[int]]:
    layers = [m for _ in range(12) for m in (Residual(nn.LayerNorm(384), Attention(384)), feed_forward(384))]
    return nn.Sequential(*layers), [1, 197, 384]


def decoder_step() -> tuple[nn.Module, list[int]]:
    layers = [Residual(RootMeanSquareNorm(), m) for _ in range(4) for m in (Attention(1024, 511), Gated(1024, 2816))]
    return nn.Sequential(*layers), [1, 1, 1024]


def speech_encoder() -> tuple[nn.Module, list[int]]:
    def convolution() -> nn.Module:
        return Residual(
            nn.LayerNorm(256),
            Transposed(
                nn.Conv1d(256, 512, 1),
                nn.GLU(1),
                nn.Conv1d(256, 256, 31, 1, 15, groups=256),
                nn.SiLU(),
                nn.Conv1d(256, 256, 1),
            ),
        )

    layers = [
        m for _ in range(6) for m in (Residual(nn.LayerNorm(256), Attention(256)), convolution(), feed_forward(256))
    ]
    return nn.Sequential(*layers), [1, 750, 256]


MODELS = {f"{make.__name__}_fp32": make for make in (resnet50, vision_transformer, decoder_step, speech_encoder)}


def export(model: nn.Module, shape: list[int], folder: pathlib.Path) -> None:
    example = torch.randn(shape)
    folder.mkdir(parents=True, exist_ok=True)
    np.save(folder / "input_0.npy", example.numpy())
    np.save(folder / "expected_0.npy", model(example).detach().contiguous().numpy())
    torch.onnx.export(model, (example,), folder / "model.onnx", dynamo=False, opset_version=20)
    with tempfile.TemporaryDirectory() as work:
        spec = TosaCompileSpec("TOSA-1.0+FP").dump_intermediate_artifacts_to(work)
        to_edge_transform_and_lower(torch.export.export(model, (example,)), partitioner=[TOSAPartitioner(spec)])
        [graph] = pathlib.Path(work).glob("*.tosa")
        subprocess.run([BIN / "model-converter", "-i", graph, "-o", folder / "model.vgf"], check=True)
    scenario = json.loads(
        subprocess.check_output([BIN / "vgf_dump", "-i", folder / "model.vgf", "--scenario-template"])
    )
    for tensor in (r["tensor"] for r in scenario["resources"] if "tensor" in r):
        tensor |= {"src": "input_0.npy"} if "src" in tensor else {"dst": "output_0.npy"}
    (folder / "scenario.json").write_text(json.dumps(scenario, indent=1) + "\n")


if __name__ == "__main__":
    for name in sys.argv[2:] or MODELS:
        torch.manual_seed(1)
        model, shape = MODELS[name]()
        export(model.eval().requires_grad_(False), shape, pathlib.Path(sys.argv[1], name))
        print(name, flush=True)
