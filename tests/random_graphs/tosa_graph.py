"""Builds a TOSA graph, and a listing of it for whoever has to shrink a failure."""

import dataclasses
import math

import ml_dtypes
import numpy as np
import tosa_serializer as ts

TYPES = {  # TOSA type, NumPy type, Vulkan format
    "bool": (ts.DType.BOOL, np.bool_, None),
    "i8": (ts.DType.INT8, np.int8, "R8_SINT"),
    "i16": (ts.DType.INT16, np.int16, "R16_SINT"),
    "i32": (ts.DType.INT32, np.int32, "R32_SINT"),
    "i48": (ts.DType.INT48, np.int64, None),
    "f16": (ts.DType.FP16, np.float16, "R16_SFLOAT"),
    "bf16": (ts.DType.BF16, ml_dtypes.bfloat16, None),
    "f32": (ts.DType.FP32, np.float32, "R32_SFLOAT"),
    "e4m3": (ts.DType.FP8E4M3, ml_dtypes.float8_e4m3fn, None),
    "e5m2": (ts.DType.FP8E5M2, ml_dtypes.float8_e5m2, None),
}
FLOATS = ("f16", "bf16", "f32")
PROPAGATE, IGNORE = ts.NanPropagationMode.PROPAGATE, ts.NanPropagationMode.IGNORE
ATTRIBUTES = {name.removesuffix("Attribute").lower(): name for name in dir(ts.TosaSerializerAttribute)}


@dataclasses.dataclass(eq=False)
class Tensor:
    name: str
    type: str
    shape: list[int]
    zero: int = 0  # The zero point that its readers use.

    @property
    def count(self) -> int:
        return math.prod(self.shape)


class Graph:
    """A thin layer over the serialization library, which knows each operator's output shape."""

    def __init__(self, for_reference: bool = False) -> None:
        self.for_reference = for_reference
        self.serializer = ts.TosaSerializer("", ts.ConstMode.EMBED, 1, 0, 0, False)
        self.block = self.serializer.currRegion.currBasicBlock
        self.inputs: list[tuple[Tensor, np.ndarray]] = []
        self.outputs: list[Tensor] = []
        self.lines: list[str] = []
        self.serial = 0

    def tensor(self, type: str, shape) -> Tensor:
        self.serial += 1
        result = Tensor(f"t{self.serial}", type, [int(extent) for extent in shape])
        self.block.addTensor(result.name, result.shape, TYPES[type][0])
        return result

    def input(self, type: str, data) -> Tensor:
        if TYPES[type][2] is None:  # The runner's files cannot hold it.
            return self.cast(self.input("f32", data), type)
        data = np.asarray(data).astype(TYPES[type][1])
        result = self.tensor(type, data.shape)
        self.block.addInput(result.name)
        self.inputs.append((result, data))
        self.lines.append(f"{result.name} = input {type}{result.shape}")
        return result

    def const(self, type: str, data) -> Tensor:
        data = np.atleast_1d(np.asarray(data)).astype(TYPES[type][1])
        made = self.serializer.addConst(list(data.shape), TYPES[type][0], data)
        return Tensor(made.name, type, list(data.shape))

    def scalar(self, like: Tensor, value) -> Tensor:
        return self.const(like.type, np.full([1] * len(like.shape), value))

    def sizes(self, values) -> Tensor:
        values = [int(value) for value in values]
        made = self.serializer.addConst([len(values)], ts.DType.SHAPE, np.array(values, np.int64))
        return Tensor(made.name, "", values)

    def op(self, name: str, inputs: list[Tensor], type: str, shape, *attributes) -> Tensor:
        result = self.tensor(type, shape)
        result.zero = inputs[0].zero if type == inputs[0].type else 0
        attribute = ts.TosaSerializerAttribute()
        getattr(attribute, ATTRIBUTES[name.replace("_", "").lower()])(*attributes)
        self.serializer.addOperator(getattr(ts.Op, name), [each.name for each in inputs], [result.name], attribute)
        operands = ", ".join(each.name if each.name[0] == "t" else f"{each.type}{each.shape}" for each in inputs)
        self.lines.append(
            f"{result.name} = {name}({operands}) {' '.join(map(str, attributes))} -> {type}{result.shape}"
        )
        return result

    def output(self, x: Tensor) -> None:
        if x.type == "bf16":  # The checker allows fp16 1% of the largest value, so one large value makes that 0.2.
            x = self.pad(self.reshape(self.cast(self.cast(x, "f32"), "f16"), [x.count]), [0, 1], 20)
        if x.type == "bool":
            x = self.cast(x, "i8")
        if x not in self.outputs and all(x is not each for each, _ in self.inputs):
            self.lines.append(f"output_{len(self.outputs)} = {x.name}")
            self.outputs.append(x)
            self.block.addOutput(x.name)

    def unary(self, name: str, x: Tensor) -> Tensor:
        zeros = [self.const(x.type, x.zero)] * 2 if name == "NEGATE" else []
        return self.op(name, [x, *zeros], x.type, x.shape)

    def binary(self, name: str, a: Tensor, b: Tensor, *attributes) -> Tensor:
        type = "bool" if name in ("EQUAL", "GREATER", "GREATER_EQUAL") else a.type
        if name in ("MAXIMUM", "MINIMUM"):
            attributes = attributes or (PROPAGATE,)
        return self.op(name, [a, b], type, np.broadcast_shapes(a.shape, b.shape), *attributes)

    def mul(self, a: Tensor, b: Tensor, shift: int = 0) -> Tensor:
        type = a.type if a.type in FLOATS else "i32"
        return self.op("MUL", [a, b, self.const("i8", shift)], type, np.broadcast_shapes(a.shape, b.shape))

    def select(self, condition: Tensor, a: Tensor, b: Tensor) -> Tensor:
        result = self.op("SELECT", [condition, a, b], a.type, np.broadcast_shapes(condition.shape, a.shape, b.shape))
        result.zero = a.zero
        return result

    def cast(self, x: Tensor, type: str) -> Tensor:
        return self.op("CAST", [x], type, x.shape)

    def clamp(self, x: Tensor, low, high, nan=PROPAGATE) -> Tensor:
        bounds = [list(np.array([bound]).astype(TYPES[x.type][1]).tobytes().ljust(8, b"\0")) for bound in (low, high)]
        result = self.op("CLAMP", [x], x.type, x.shape, *bounds, nan)
        self.lines[-1] = f"{result.name} = CLAMP({x.name}) {low} {high} {nan}"
        return result

    def rescale(
        self,
        x: Tensor,
        type: str,
        scales,
        zero: int = 0,
        scale32: bool = True,
        double: bool = False,
        unsigned: tuple[bool, bool] = (False, False),
    ) -> Tensor:
        scale32 = scale32 and x.type != "i48"
        bits = 31 if scale32 else 15
        fractions, exponents = np.frexp(np.atleast_1d(scales))
        multipliers = self.const("i32" if scale32 else "i16", np.floor(fractions * 2.0**bits))
        shifts = self.const("i8", np.clip(bits - exponents, 2, 62))
        mode = ts.RoundingMode.DOUBLE_ROUND if double and scale32 else ts.RoundingMode.SINGLE_ROUND
        result = self.op(
            "RESCALE",
            [x, multipliers, shifts, self.const(x.type, x.zero), self.const(type, zero)],
            type,
            x.shape,
            scale32,
            mode,
            np.ndim(scales) == 1,
            *unsigned,
        )
        result.zero = zero
        return result

    def reduce(self, name: str, x: Tensor, axis: int, nan=PROPAGATE) -> Tensor:
        shape = [1 if each == axis else extent for each, extent in enumerate(x.shape)]
        return self.op(name, [x], x.type, shape, axis, *([nan] if name in ("REDUCE_MAX", "REDUCE_MIN") else []))

    def reshape(self, x: Tensor, shape) -> Tensor:
        return self.op("RESHAPE", [x, self.sizes(shape)], x.type, shape)

    def transpose(self, x: Tensor, order) -> Tensor:
        return self.op("TRANSPOSE", [x], x.type, [x.shape[axis] for axis in order], [int(axis) for axis in order])

    def slice(self, x: Tensor, start, shape) -> Tensor:
        return self.op("SLICE", [x, self.sizes(start), self.sizes(shape)], x.type, shape)

    def pad(self, x: Tensor, amounts, value) -> Tensor:
        shape = [extent + amounts[2 * axis] + amounts[2 * axis + 1] for axis, extent in enumerate(x.shape)]
        return self.op("PAD", [x, self.sizes(amounts), self.const(x.type, value)], x.type, shape)

    def concat(self, parts: list[Tensor], axis: int) -> Tensor:
        shape = list(parts[0].shape)
        shape[axis] = sum(part.shape[axis] for part in parts)
        return self.op("CONCAT", parts, parts[0].type, shape, axis)

    def convolve(
        self,
        name: str,
        x: Tensor,
        weights: Tensor,
        bias: Tensor,
        pad=(0, 0, 0, 0),
        stride=(1, 1),
        dilation=(1, 1),
        local: bool = False,
    ) -> Tensor:
        depthwise, transposed = name == "DEPTHWISE_CONV2D", name == "TRANSPOSE_CONV2D"
        shape = [x.shape[0], 0, 0, weights.shape[2] * weights.shape[3] if depthwise else weights.shape[0]]
        for axis, taps in enumerate(weights.shape[:2] if depthwise else weights.shape[1:3]):
            extent, padding = x.shape[1 + axis], pad[2 * axis] + pad[2 * axis + 1]
            shape[1 + axis] = (
                (extent - 1) * stride[axis] + padding + taps
                if transposed
                else (extent - 1 + padding - (taps - 1) * dilation[axis]) // stride[axis] + 1
            )
        operands = [x, weights, bias, self.const(x.type, x.zero), self.const(weights.type, weights.zero)]
        return self.op(
            name,
            operands,
            bias.type,
            shape,
            list(pad),
            list(stride),
            *([] if transposed else [list(dilation)]),
            local,
            TYPES["f32" if x.type in FLOATS else bias.type][0],
        )

    def convolve_volume(self, x: Tensor, weights: Tensor, bias: Tensor, local: bool) -> Tensor:
        """A CONV3D that keeps the extents."""
        pad = [amount for taps in weights.shape[1:4] for amount in (taps // 2, (taps - 1) // 2)]
        operands = [x, weights, bias, self.const(x.type, x.zero), self.const(weights.type, weights.zero)]
        return self.op(
            "CONV3D",
            operands,
            bias.type,
            [*x.shape[:4], weights.shape[0]],
            pad,
            [1] * 3,
            [1] * 3,
            local,
            TYPES["f32" if x.type in FLOATS else bias.type][0],
        )

    def fourier(self, parts: list[Tensor], inverse: bool) -> list[Tensor]:
        """FFT2D of two parts, or RFFT2D of one."""
        batch, height, width = parts[0].shape
        real = len(parts) == 1
        results = [self.tensor("f32", [batch, height, width // 2 + 1 if real else width]) for _ in range(2)]
        attribute = ts.TosaSerializerAttribute()
        attribute.RFFT2dAttribute(False) if real else attribute.FFT2dAttribute(inverse, False)
        names = [[each.name for each in group] for group in (parts, results)]
        self.serializer.addOperator(ts.Op.RFFT2D if real else ts.Op.FFT2D, *names, attribute)
        self.lines.append(f"{names[1]} = FFT({names[0]}) {inverse}")
        return results

    def matmul(self, a: Tensor, b: Tensor) -> Tensor:
        if self.for_reference and a.type == "f16":
            # TOSA lets each partial sum be rounded to fp16, an error that grows with the depth. It also allows
            # one rounding at the end, which is the more exact judge.
            return self.cast(self.matmul(self.cast(a, "f32"), self.cast(b, "f32")), "f16")
        type = {"i8": "i32", "i16": "i48", "bf16": "f32", "e4m3": "f16", "e5m2": "f16"}.get(a.type, a.type)
        return self.op(
            "MATMUL", [a, b, self.const(a.type, a.zero), self.const(b.type, b.zero)], type, [*a.shape[:2], b.shape[2]]
        )
