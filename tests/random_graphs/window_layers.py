"""Layers that sum or compare over a window."""

import math

import tosa_serializer as ts
from operands import Operands
from tosa_graph import TYPES, Tensor


class WindowLayers(Operands):
    def narrowed(self, sums: Tensor, spread: float) -> Tensor:
        """Brings a product back to the chain's type, often with more work that an epilogue could take."""
        shape, g = sums.shape, self.g
        if self.chance(0.06) and sums.type == "i32":
            g.output(sums)
        if self.chance(0.2) and sums.type != "i48":
            sums = g.reshape(sums, self.other_shape(sums))
        if not self.is_float:
            scale = self.spread / spread * self.pick(1, 1, 1, 1, 0.3, 4)
            if self.chance(0.5):
                scale = scale * self.noise.uniform(0.5, 1.5, sums.shape[-1])
                if self.chance(0.2):
                    scale[self.r.randrange(len(scale))] *= self.pick(1e-3, 1e-6, 0, 40)
            elif self.chance(0.2):
                scale = 2.0 ** round(math.log2(scale))  # Many ties.
            sums = g.rescale(sums, self.type, scale, self.zero_point(), self.chance(0.85), self.chance(0.5))
        elif sums.type != self.type:
            sums = g.cast(sums, self.type)
        elif self.chance(0.4):
            sums = g.binary("ADD", *self.r.sample([sums, self.residual_for(sums)], 2))
        for _ in range(self.pick(0, 1, 1, 2)):
            sums = self.activation(sums)
        return sums if sums.shape == shape or (len(sums.shape) == 4 and self.chance(0.5)) else g.reshape(sums, shape)

    def residual_for(self, x: Tensor) -> Tensor:
        if x.shape[-1] == 1 or self.chance(0.8):
            return self.partner(x)
        missing = self.r.randrange(1, x.shape[-1])
        narrow = self.data(x.type, [*x.shape[:-1], x.shape[-1] - missing], 1, False)
        return self.g.pad(narrow, [0] * (2 * len(x.shape) - 1) + [missing], self.pick(0, 0, 0.5))

    def filter(self, shape, taps: int, channels: int) -> tuple[Tensor, Tensor, float]:
        constant = self.chance(0.85)
        specials, self.specials = self.specials, False
        spread = taps**-0.5 if self.is_float else self.pick(3, 15, 30, 50, 120)
        weights = self.data(self.type if self.is_float else "i8", shape, spread, constant)
        if not self.is_float and self.chance(0.2):
            weights.zero = self.pick(self.r.randint(-9, 9), self.r.randint(-9, 9), -128, 127)
        sums = self.spread * math.hypot(min(spread, 90), weights.zero) * math.sqrt(taps)
        bias_type = {"i8": "i32", "i16": "i48"}.get(self.type, self.type)
        bias = self.data(bias_type, [channels if self.chance(0.85) else 1], sums / 3, self.chance(0.9))
        self.specials = specials
        return weights, bias, sums

    def window(self, x: Tensor, pools: bool) -> tuple[list[int], ...] | None:
        square = self.pick(1, 3, 3, 3, 5, 2, 7, 0, 0, 0)
        same_size = self.chance(0.5)
        kernel, pad, stride, dilation = [], [], [], []
        for extent in x.shape[1:3]:
            taps = square or self.r.randint(1, 5)
            step = 1 if same_size else self.pick(1, 1, 2, 2, 3, 5)
            gap = 1 if pools else self.pick(1, 1, 1, 1, 1, 1, 2, 3, 6)
            span = (taps - 1) * gap
            before = span // 2 if same_size else self.r.randint(0, span if pools or self.chance(0.9) else span + 3)
            first = span - before if same_size else self.r.randint(0, span // 2)
            fits = [
                after
                for after in range(first, first + step + span + 1)
                if extent - 1 + before + after >= span and (extent - 1 + before + after - span) % step == 0
            ]
            if not fits or (pools and fits[0] >= taps):
                return None
            kernel, pad, stride, dilation = kernel + [taps], pad + [before, fits[0]], stride + [step], dilation + [gap]
        return kernel, pad, stride, dilation

    def convolution(self, x: Tensor, name: str = "CONV2D") -> Tensor:
        kernel, pad, stride, dilation = self.window(x, False)
        depth, depthwise = x.shape[3], name == "DEPTHWISE_CONV2D"
        pixels = x.shape[0] * math.prod(
            (x.shape[1 + axis] + pad[2 * axis] + pad[2 * axis + 1]) / stride[axis] for axis in (0, 1)
        )
        taps = math.prod(kernel) * (1 if depthwise else depth)
        channels = (
            depth * self.pick(1, 1, 1, 1, 2, 3) if depthwise else self.pick(depth, self.channels(), self.channels())
        )
        if (
            pixels * channels > self.most_elements * 1.5
            or pixels * taps * channels > self.most_products
            or taps * channels > 150_000
        ):
            return x
        if self.chance(0.25):  # As an operator of its own.
            x = self.g.pad(x, [0, 0, *pad, 0, 0], x.zero if self.chance(0.85) else 1)
            pad = [0] * 4
        shape = [*kernel, depth, channels // depth] if depthwise else [channels, *kernel, depth]
        weights, bias, spread = self.filter(shape, taps, channels)
        local = self.specials or self.chance(0.2)
        return self.narrowed(self.g.convolve(name, x, weights, bias, pad, stride, dilation, local), spread)

    def depthwise(self, x: Tensor) -> Tensor:
        return self.convolution(x, "DEPTHWISE_CONV2D")

    def transposed_convolution(self, x: Tensor) -> Tensor:
        kernel, stride = [self.r.randint(1, 5) for _ in "yx"], [self.pick(1, 2, 2, 3) for _ in "yx"]
        pad = [self.r.randint(1 - kernel[side // 2], 2) if self.chance(0.6) else 0 for side in range(4)]
        extents = [(x.shape[1 + a] - 1) * stride[a] + pad[2 * a] + pad[2 * a + 1] + kernel[a] for a in (0, 1)]
        channels, taps = self.channels(), math.prod(kernel) * x.shape[3]
        if (
            min(extents) < 1
            or x.shape[0] * math.prod(extents) * channels > self.most_elements
            or taps * channels > 150_000
            or x.count * math.prod(kernel) * channels > self.most_products / 4
        ):
            return x
        weights, bias, spread = self.filter(
            [channels, *kernel, x.shape[3]], max(taps // math.prod(stride), 1), channels
        )
        local = self.specials or self.chance(0.2)
        return self.narrowed(self.g.convolve("TRANSPOSE_CONV2D", x, weights, bias, pad, stride, local=local), spread)

    def product(self, x: Tensor) -> Tensor:
        g, (images, height, width, depth) = self.g, x.shape
        shape = self.pick(
            [1, images * height * width, depth], [images, height * width, depth], [images * height, width, depth]
        )
        columns, with_itself = self.channels(), self.chance(0.3) and shape[1] <= 96
        columns = shape[1] if with_itself else columns
        if (
            x.count // depth * columns > self.most_elements
            or x.count * columns > self.most_products
            or shape[0] * depth * columns > 150_000
        ):
            return x
        a, spread = g.reshape(x, shape), depth**-0.5 if self.is_float else self.spread
        if with_itself:
            b = g.transpose(g.mul(a, g.scalar(a, 1 / depth)) if self.is_float else a, [0, 2, 1])
        else:
            order = self.pick([0, 1, 2], [0, 1, 2], [0, 2, 1], [1, 0, 2], [2, 0, 1])
            stored = [[shape[0], depth, columns][order.index(axis)] for axis in range(3)]
            extra = [self.pick(0, 0, 0, 3) for _ in stored]
            b = self.data(self.type, [p + q for p, q in zip(stored, extra)], spread, self.chance(0.5))
            b.zero = self.zero_point() // 4
            b = g.transpose(g.slice(b, [each // 2 for each in extra], stored), order)
        sums, shape = g.matmul(a, b), [images, height, width, columns]
        sums = sums if sums.type == "i48" else g.reshape(sums, shape)
        result = self.narrowed(sums, self.spread * spread * math.sqrt(depth) * (3 if with_itself else 1))
        return result if len(result.shape) == 4 else g.reshape(result, shape)

    def pooling(self, x: Tensor) -> Tensor:
        found = (x.shape[1:3], [0] * 4, [1, 1], None) if self.chance(0.05) else self.window(x, True)
        if found is None or x.count * math.prod(found[0]) > 2 * self.most_products or max(found[0]) > 8192:
            return x
        kernel, pad, stride, _ = found
        extents = [(x.shape[1 + a] + pad[2 * a] + pad[2 * a + 1] - kernel[a]) // stride[a] + 1 for a in (0, 1)]
        shape, g, zero = [x.shape[0], *extents, x.shape[3]], self.g, self.zero_point() // 4
        if self.chance(0.5):
            return g.op("MAX_POOL2D", [x], x.type, shape, kernel, stride, pad, self.nan_mode())
        result = g.op(
            "AVG_POOL2D",
            [x, g.const(x.type, x.zero), g.const(x.type, zero)],
            x.type,
            shape,
            kernel,
            stride,
            pad,
            TYPES["f32" if self.is_float else "i32"][0],
        )
        result.zero = zero
        return result

    def resize(self, x: Tensor) -> Tensor:
        nearest, whole = self.chance(0.55) or self.specials, self.chance(0.6)
        scale, offset, border, extents = [], [], [], []
        for extent in x.shape[1:3]:
            factor = self.pick(1, 2, 2, 2, 3, 4)
            up, down = (2 * factor, 2) if whole else (self.r.randint(1, 7), self.r.randint(1, 4))
            start = 1 - factor if whole else self.r.randint(-up, up - 1)
            outputs = extent * factor if whole else max(1, ((extent - 1) * up - start) // down + 1)
            end = (outputs - 1) * down - (extent - 1) * up + start
            if not -16 * up <= end < up:
                return x
            scale, offset, border, extents = scale + [up, down], offset + [start], border + [end], extents + [outputs]
        shape, g = [x.shape[0], *extents, x.shape[3]], self.g
        if math.prod(shape) > self.most_elements or max(*extents, *x.shape[1:3]) >= 16384:
            return x
        type = x.type if nearest else {"i8": "i32", "i16": "i48"}.get(x.type, x.type)
        result = g.op(
            "RESIZE",
            [x, g.sizes(scale), g.sizes(offset), g.sizes(border)],
            type,
            shape,
            ts.ResizeMode.NEAREST if nearest else ts.ResizeMode.BILINEAR,
        )
        if nearest:
            return self.convolution(result) if self.chance(0.7) else result
        return self.narrowed(result, self.spread * scale[0] * scale[2])

    def volume_convolution(self, x: Tensor) -> Tensor:
        kernel, channels = [self.r.randint(1, 3) for _ in "zyx"], self.channels()
        taps, pixels = math.prod(kernel) * x.shape[3], x.count // x.shape[3]
        if pixels * channels > self.most_elements or pixels * taps * channels > self.most_products / 4:
            return x
        weights, bias, spread = self.filter([channels, *kernel, x.shape[3]], taps, channels)
        sums = self.g.convolve_volume(self.g.reshape(x, [1, *x.shape]), weights, bias, self.specials)
        if sums.type == "i48":
            return self.g.reshape(self.g.rescale(sums, x.type, self.spread / spread), sums.shape[1:])
        return self.narrowed(self.g.reshape(sums, sums.shape[1:]), spread)

    def attention(self, x: Tensor) -> Tensor:
        g, (images, height, width, depth) = self.g, x.shape
        heads, keys = images * height, self.pick(5, 64, 77, 130)
        if (
            x.type != "f32"
            or self.specials
            or x.count * keys > self.most_products
            or heads * keys * max(width, depth) > self.most_elements
        ):
            return x

        def memory(spread: float) -> Tensor:
            stored = self.data("f32", [heads, keys, depth], spread, False)
            return g.concat([stored, self.data("f32", [heads, 1, depth], spread, False)], 1) if cached else stored

        cached = self.chance(0.5)
        scores = g.matmul(g.reshape(x, [heads, width, depth]), g.transpose(memory(depth**-0.5), [0, 2, 1]))
        if self.chance(0.5):
            scores = g.binary("ADD", scores, self.partner(scores))
        powers = g.unary("EXP", g.binary("SUB", scores, g.reduce("REDUCE_MAX", scores, 2)))
        shares = g.mul(powers, g.unary("RECIPROCAL", g.reduce("REDUCE_SUM", powers, 2)))
        return g.reshape(g.matmul(shares, memory(3)), x.shape)

    def fourier(self, x: Tensor) -> Tensor:
        if x.type != "f32" or self.specials or min(x.shape[1:3]) < 2:
            return x
        g, extents = self.g, [min(32, 1 << extent.bit_length() - 1) for extent in x.shape[1:3]]
        planes = g.transpose(g.slice(x, [0] * 4, [x.shape[0], *extents, x.shape[3]]), [0, 3, 1, 2])
        parts = [g.reshape(planes, [x.shape[0] * x.shape[3], *extents])]
        if self.chance(0.5):
            parts.append(self.data("f32", parts[0].shape, 1, False))
        spectrum = g.binary("ADD", *g.fourier(parts, self.chance(0.5)))
        spectrum = g.mul(spectrum, g.scalar(spectrum, 1 / math.prod(extents) ** 0.75))
        return g.transpose(g.reshape(spectrum, [x.shape[0], x.shape[3], *spectrum.shape[1:]]), [0, 2, 3, 1])

    def eight_bit_floats(self, x: Tensor) -> Tensor:
        """Adds an fp8 product. Its operands are new and its sums exact, as a last-place difference would flip an fp8."""
        g, type, depth = self.g, self.pick("e4m3", "e5m2"), self.r.randint(1, 9)

        def whole_numbers(shape) -> Tensor:
            return g.input(type, self.noise.integers(-3, 4, shape))

        image = whole_numbers([*x.shape[:3], depth])
        if self.chance(0.4):
            image = g.op("MAX_POOL2D", [image], type, image.shape, [3, 3], [1, 1], [1] * 4, self.nan_mode())
        if self.chance(0.5):
            bias = g.const("f16", self.noise.integers(-3, 4, x.shape[3]))
            sums = g.convolve("CONV2D", image, whole_numbers([x.shape[3], 3, 3, depth]), bias, [1] * 4)
        else:
            rows = g.reshape(image, [1, image.count // depth, depth])
            sums = g.reshape(g.matmul(rows, whole_numbers([1, depth, x.shape[3]])), x.shape)
        if not self.is_float:
            return g.binary("BITWISE_XOR", x, g.cast(sums, x.type))
        sums = g.mul(sums, g.scalar(sums, 1 / 32))
        return g.binary("ADD", x, sums if x.type == "f16" else self.from_f32(g.cast(sums, "f32")))

    def from_f32(self, x: Tensor) -> Tensor:
        return x if self.type == "f32" else self.g.cast(x, self.type)
