"""Element-wise layers and reductions."""

import numpy as np
from operands import Operands
from tosa_graph import PROPAGATE, Tensor


class ElementLayers(Operands):
    def activation(self, x: Tensor) -> Tensor:
        g = self.g

        def number(value):
            return g.scalar(x, value)

        if not self.is_float:
            kind, limit = self.r.randrange(5), 127 if x.type == "i8" else 32767
            if kind <= 1:
                return g.clamp(
                    x, self.pick(x.zero if x.zero < 50 else 0, -limit - 1, -limit // 2), self.pick(limit, limit // 2)
                )
            if kind == 2:
                return g.unary(self.pick("NEGATE", "BITWISE_NOT"), x)
            if kind == 3 and x.type == "i8":
                return g.op("TABLE", [x, g.const("i8", self.noise.integers(-128, 128, 256))], "i8", x.shape)
            if kind == 3:
                table = g.const("i16", np.tanh(np.linspace(-2, 2, 513)) * 20000 + self.noise.integers(-999, 999, 513))
                return g.rescale(g.op("TABLE", [x, table], "i32", x.shape), "i16", 1 / 128)
            wide = g.rescale(x, "i32", 1.0)
            leaky = g.select(
                g.binary("GREATER_EQUAL", wide, g.scalar(wide, 0)), wide, g.rescale(wide, "i32", 0.2, double=True)
            )
            return g.rescale(leaky, x.type, self.r.uniform(0.7, 1.4), self.zero_point())
        kind = self.r.randrange(11)

        def slopes():
            return g.const(x.type, self.noise.uniform(0.05, 1, [1] * (len(x.shape) - 1) + [self.pick(1, x.shape[-1])]))

        if kind <= 1:
            low = self.pick(0, 0, -1, -np.inf)  # The converter drops a clamp to both infinities, whatever its NaN mode.
            return g.clamp(x, low, self.pick(6, 1, np.inf if low > -np.inf else 0.5), self.nan_mode())
        if kind == 2:
            return g.select(g.binary("GREATER_EQUAL", x, number(0)), x, g.mul(x, slopes()))
        if kind == 3:
            return g.binary("MAXIMUM", *self.r.sample([g.mul(x, slopes()), x], 2), self.nan_mode())
        if kind == 4:
            return g.binary("ADD", g.clamp(x, 0, np.inf), g.mul(g.clamp(x, -np.inf, 0), slopes()))
        if kind == 5:
            return g.unary(self.pick("TANH", "SIGMOID", "ERF", "ABS", "NEGATE"), x)
        if kind == 6:
            return g.mul(g.mul(x, g.clamp(g.binary("ADD", x, number(3)), 0, 6)), number(1 / 6))
        if kind == 7 and not self.specials:
            return g.binary(
                "POW",
                g.binary("ADD", g.unary("ABS", g.unary("TANH", x)), number(0.25)),
                number(self.pick(1, 2, 3, 0.5)),
            )
        gate = x  # Any of the spellings of SiLU, GELU and their kin.
        for step in ("MUL", "ADD", self.pick("SIGMOID", "TANH", "ERF"), "ADD", "MUL"):
            if step not in ("MUL", "ADD"):
                gate = g.unary(step, gate)
            elif self.chance(0.5):
                operands = self.r.sample([gate, number(self.pick(0.5, 1, -0.7, 1.7))], 2)
                gate = g.mul(*operands) if step == "MUL" else g.binary("ADD", *operands)
            if self.chance(0.07):
                self.finish(gate)
        return g.mul(*self.r.sample([gate, self.pick(x, x, self.partner(x))], 2))

    def arithmetic(self, x: Tensor) -> Tensor:
        g, other = self.g, self.partner(x)
        name = self.pick("ADD", "ADD", "ADD", "SUB", "MUL", "MAXIMUM", "MINIMUM")
        if self.is_float:
            if name == "MUL":
                return g.mul(x, g.unary("TANH", other))
            if other is x and name == "SUB":
                return x
            result = g.binary(name, *self.r.sample([x, other], 2), *([self.nan_mode()] if name[0] == "M" else []))
            return g.mul(result, g.scalar(x, 0.7)) if self.chance(0.5) else result
        if name == "MUL":
            sums = g.mul(*[g.rescale(each, "i32", 1.0) if x.type == "i8" else each for each in (x, other)])
            return g.rescale(
                sums, x.type, 1 / self.spread * self.r.uniform(0.3, 1), self.zero_point(), double=self.chance(0.5)
            )
        unit, double, twice = (
            2.0 ** (self.pick(20, 20, 8, 0) if x.type == "i8" else 12),
            self.chance(0.6),
            self.chance(0.5),
        )

        def widened(each: Tensor) -> Tensor:
            scale = self.pick(0.5, self.r.uniform(0.1, 0.5))
            return (
                g.rescale(g.rescale(each, "i32", unit), "i32", scale, double=double)
                if twice
                else g.rescale(each, "i32", unit * scale)
            )

        sums = g.binary(name, widened(x), widened(other))
        return g.rescale(sums, x.type, self.pick(2, self.r.uniform(1, 3)) / unit, self.zero_point(), double=double)

    def integer_tangle(self, x: Tensor) -> Tensor:
        """Random 32-bit operators, each with a bound on its magnitude so that none overflows."""
        if self.is_float:
            return self.arithmetic(x)
        g, limit = self.g, 128 if x.type == "i8" else 32768
        values = [
            (g.cast(each, "i32"), limit) for each in [x] + [self.partner(x) for _ in range(self.pick(0, 0, 1, 2))]
        ]
        for _ in range(self.r.randint(3, 12)):
            (a, p), (b, q), kind = (
                self.pick(values[-1], self.r.choice(values)),
                self.r.choice(values),
                self.r.randrange(11),
            )
            if self.chance(0.35):
                q = self.pick(1, 3, 15, 100, 255, 5000)
                b = g.scalar(a, self.pick(q, q, -q))
            shift, axis = self.r.randint(0, 9), self.pick(3, 3, self.r.randrange(4))
            if kind == 0 and p + q < 2**30:
                values.append((g.binary(self.pick("ADD", "SUB"), a, b), p + q))
            elif kind == 1 and p * q >> shift < 2**30:
                values.append((g.mul(a, b, shift), (p * q >> shift) + 1))
            elif kind == 2:
                values.append((g.binary(self.pick("MAXIMUM", "MINIMUM"), a, b), max(p, q)))
            elif kind == 3 and max(p, q) < 2**29:
                values.append((g.binary(self.pick("BITWISE_AND", "BITWISE_OR", "BITWISE_XOR"), a, b), 2 * max(p, q)))
            elif kind == 4:
                values.append(
                    (g.binary("ARITHMETIC_RIGHT_SHIFT", a, g.scalar(a, shift), self.chance(0.5)), (p >> shift) + 1)
                )
            elif kind == 5 and p << shift < 2**30:
                values.append((g.binary("LOGICAL_LEFT_SHIFT", a, g.scalar(a, shift)), p << shift))
            elif kind == 6:
                condition = g.binary(self.pick("GREATER", "GREATER_EQUAL", "EQUAL"), self.r.choice(values)[0], b)
                values.append(
                    (g.select(g.unary("LOGICAL_NOT", condition) if self.chance(0.3) else condition, a, b), max(p, q))
                )
            elif kind == 7:
                values.append((g.unary(self.pick("ABS", "NEGATE", "BITWISE_NOT", "CLZ"), a), max(p + 1, 32)))
            elif kind == 8 and p * a.shape[axis] < 2**30:
                name = self.pick("REDUCE_SUM", "REDUCE_MAX", "REDUCE_MIN")
                values.append((g.reduce(name, a, axis), p * (a.shape[axis] if name == "REDUCE_SUM" else 1)))
            elif kind == 9 and p < 2**28:
                values.append(
                    (g.rescale(a, "i32", self.r.uniform(0.01, 1), 0, self.chance(0.7), self.chance(0.5)), p + 1)
                )
            elif kind == 10:
                values.append(
                    (
                        g.cast(g.cast(a, narrow := self.pick("i8", "i16")), "i32"),
                        min(p, 128 if narrow == "i8" else 32768),
                    )
                )
        last = values[-1][0]
        if self.chance(0.5):
            g.output(self.r.choice(values)[0])
        result = g.cast(g.binary("ADD", last, values[0][0]) if last.shape != x.shape else last, x.type)
        result.zero = x.zero
        return result

    def normalisation(self, x: Tensor) -> Tensor:
        g, axis = self.g, self.pick(3, 3, 3, 2, 1, 0)
        length = x.shape[axis]
        if not self.is_float:
            wide = g.rescale(x, "i32", 1.0)
            if self.chance(0.5) or length > 8000:
                return g.rescale(
                    g.binary("SUB", wide, g.reduce("REDUCE_MAX", wide, axis)), x.type, 0.4, self.zero_point()
                )
            mean = g.rescale(g.reduce("REDUCE_SUM", wide, axis), "i32", 1 / length, double=self.chance(0.5))
            return g.rescale(g.binary("SUB", wide, mean), x.type, self.r.uniform(0.7, 1.5), self.zero_point())
        if length == 1 or (
            x.type != "f32" and length > 16
        ):  # The reference model adds narrow floats in their own type.
            return g.binary("SUB", x, g.mul(g.reduce("REDUCE_MIN", x, axis, self.nan_mode()), g.scalar(x, 0.25)))
        if self.chance(0.5):
            powers = g.unary("EXP", g.binary("SUB", x, g.reduce("REDUCE_MAX", x, axis, self.nan_mode())))
            shares = g.mul(powers, g.unary("RECIPROCAL", g.reduce("REDUCE_SUM", powers, axis)))
            return g.binary("ADD", shares, x)
        centred = g.binary("SUB", x, g.mul(g.reduce("REDUCE_SUM", x, axis), g.scalar(x, 0.9 / length)))
        variance = g.mul(g.reduce("REDUCE_SUM", g.mul(centred, centred), axis), g.scalar(x, 1 / length))
        return g.mul(centred, g.unary("RSQRT", g.binary("ADD", variance, g.scalar(x, 0.25))))

    def side_output(self, x: Tensor) -> Tensor:
        axis = self.pick(3, 3, self.r.randrange(4))
        if not self.is_float and self.chance(0.4):
            self.finish(self.g.op("ARGMAX", [x], "i32", x.shape[:axis] + x.shape[axis + 1 :], axis, PROPAGATE))
        else:
            self.finish(self.g.reduce("REDUCE_MAX", x, axis) if self.chance(0.3) else x)
        return x

    def through_unsigned(self, x: Tensor) -> Tensor:
        if self.is_float:
            return self.activation(x)
        # Zero points are stored as signed numbers, so these stand for 128, 200 and 32768 too.
        zero = self.pick(0, -128, -56, 100) if x.type == "i8" else self.pick(0, -32768)
        unsigned = self.g.rescale(
            x, x.type, self.r.uniform(0.5, 1.5), zero, double=self.chance(0.5), unsigned=(False, True)
        )
        return self.g.rescale(unsigned, x.type, self.r.uniform(0.5, 1), self.zero_point(), unsigned=(True, False))
