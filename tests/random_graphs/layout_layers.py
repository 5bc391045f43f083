"""Layers that move elements."""

import numpy as np
from operands import Operands
from tosa_graph import Tensor


class LayoutLayers(Operands):
    def layout(self, x: Tensor) -> Tensor:
        g, kind, axis = self.g, self.r.randrange(7), self.pick(0, 1, 2, 3, 3, 3)
        if kind == 0:
            shape = [self.r.randint((extent + 1) // 2, extent) if self.chance(0.5) else extent for extent in x.shape]
            return g.slice(x, [self.r.randint(0, p - q) for p, q in zip(x.shape, shape)], shape)
        if kind == 1:
            return g.transpose(x, self.pick([0, 2, 1, 3], [0, 2, 1, 3], [1, 0, 2, 3], self.r.sample(range(4), 4)))
        if kind == 2:
            return g.reshape(x, self.other_shape(x, 4))
        if kind == 3:
            return g.op("REVERSE", [x], x.type, x.shape, axis)
        if 3 * x.count > self.most_elements:
            return x
        if kind == 4:
            return g.pad(x, [0, 0] + [self.pick(0, 0, 1, 2) for _ in range(6)], self.pick(x.zero, 1))

        def others(each):
            return each.shape[:axis] + each.shape[axis + 1 :]

        alike = [each for each in self.seen if others(each) == others(x) and each.count <= 2 * x.count] + [
            self.activation(x)
        ]
        return g.concat([x] + [self.r.choice(alike) for _ in range(self.pick(1, 1, 2))], axis)

    def between_transposes(self, x: Tensor) -> Tensor:
        order = self.pick([0, 3, 1, 2], [0, 3, 1, 2], self.r.sample(range(4), 4))
        x = self.g.transpose(x, order)
        for _ in range(self.r.randint(1, 3)):
            self.seen.append(x)
            x = self.pick(self.activation, self.arithmetic, self.normalisation, self.layout, self.side_output)(x)
        return self.g.transpose(x, [order.index(axis) for axis in range(4)])

    def indexing(self, x: Tensor) -> Tensor:
        g, (images, height, width, depth) = self.g, x.shape
        rows, make = g.reshape(x, [images, height * width, depth]), self.pick(g.const, g.input)
        if self.chance(0.5):
            indices = make("i32", self.noise.integers(0, height * width, rows.shape[:2]))
            return g.reshape(g.op("GATHER", [rows, indices], x.type, rows.shape), x.shape)
        count = self.r.randint(1, height * width)
        indices = make("i32", np.stack([self.noise.permutation(height * width)[:count] for _ in range(images)]))
        updates = self.data(x.type, [images, count, depth], self.spread, self.chance(0.3))
        return g.reshape(g.op("SCATTER", [rows, indices, updates], x.type, rows.shape), x.shape)
