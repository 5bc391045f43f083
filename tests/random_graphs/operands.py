"""What all layers draw on."""

import random

import numpy as np
from tosa_graph import FLOATS, IGNORE, PROPAGATE, TYPES, Graph, Tensor


class Operands:
    """Random choices and data for a chain of one type. Floats stay near 1, and integers use much of their range."""

    def __init__(self, graph: Graph, seed: str, large: bool) -> None:
        self.g, self.r, self.large = graph, random.Random(seed), large
        self.most_elements, self.most_products = (700_000, 25_000_000) if large else (90_000, 5_000_000)
        self.noise = np.random.default_rng(self.r.getrandbits(32))
        self.type = self.r.choice(["i8"] * 8 + ["f32"] * 6 + ["i16"] * 2 + ["f16"] * 2 + ["bf16"])
        self.is_float = self.type in FLOATS
        # Infinities and NaNs go only through operators whose errors TOSA bounds locally.
        self.specials = self.type == "f32" and self.chance(0.25)
        self.spread = {"i8": 60, "i16": 9000}.get(self.type, 1)
        self.seen: list[Tensor] = []

    def chance(self, share: float) -> bool:
        return self.r.random() < share

    def pick(self, *choices):
        return self.r.choice(choices)

    def nan_mode(self):
        return self.pick(PROPAGATE, PROPAGATE, IGNORE)

    def zero_point(self) -> int:
        return self.pick(0, -128, self.r.randint(-30, 30), self.r.randint(-128, 127)) if self.type == "i8" else 0

    def channels(self) -> int:
        return self.pick(1, 2, 3, 4, 4, 5, 7, 8, 8, 9, 12, 16, 16, 17, 24, 31, 32, 32, 40, 48, 64, 65, 96, 130, 272)

    def data(self, type: str, shape, spread: float, constant: bool) -> Tensor:
        values = self.noise.normal(0, spread, shape)
        if type not in FLOATS:
            limits = np.iinfo(TYPES[type][1])
            values = np.clip(np.rint(values), limits.min, limits.max)
        elif self.specials and not constant:
            for special in (np.nan, np.inf, -np.inf, 0.0, -0.0):
                values.flat[self.noise.integers(0, values.size, min(2, values.size // 50))] = special
        return self.g.const(type, values) if constant or type == "i48" else self.g.input(type, values)

    def partner(self, x: Tensor, spread: float | None = None) -> Tensor:
        """An earlier tensor of the same shape, or a new one that broadcasts to it."""
        alike = [each for each in self.seen if each.shape == x.shape and each.type == x.type]
        if alike and self.chance(0.6):
            return self.r.choice(alike)
        last = len(x.shape) - 1
        keeps = self.pick(
            lambda axis: True, lambda axis: axis == last, lambda axis: False, lambda axis: self.chance(0.5)
        )
        shape = [extent if keeps(axis) else 1 for axis, extent in enumerate(x.shape)]
        result = self.data(x.type, shape, spread or self.spread, self.chance(0.5))
        result.zero = self.zero_point() if x.type == "i8" else 0
        return result

    def other_shape(self, x: Tensor, rank: int | None = None) -> list[int]:
        keeps_last = self.chance(0.5)
        shape, left = [1] * (rank or self.pick(2, 3, 4, 4, 5)), x.count // (x.shape[-1] if keeps_last else 1)
        if keeps_last:
            shape[-1] = x.shape[-1]
        factor, axes = 2, range(1 if len(shape) == 4 and self.chance(0.7) else 0, len(shape) - keeps_last)
        while left > 1:
            if left % factor:
                factor += 1
                continue
            shape[self.r.choice(axes)] *= factor
            left //= factor
        return shape

    def finish(self, x: Tensor) -> None:
        g = self.g
        if self.specials:  # The checker compares finite numbers only.
            x = g.select(g.binary("EQUAL", x, x), g.clamp(x, -20, 20), g.scalar(x, 30))
        g.output(x)
