"""Assemble the lines of seeds.txt into SPIR-V modules.

Results have types without shapes, and only the last one's first element is the output, so a module stays valid when
the fuzzer changes a dimension or an attribute.
"""

import json
import re
import struct
import sys
from pathlib import Path

ELEMENTS = {
    "bool": ("OpTypeBool",),
    "i8": ("OpTypeInt", 8, 0),
    "i16": ("OpTypeInt", 16, 0),
    "i32": ("OpTypeInt", 32, 0),
    "i64": ("OpTypeInt", 64, 0),
    "f16": ("OpTypeFloat", 16),
    "f32": ("OpTypeFloat", 32),
    "bf16": ("OpTypeFloat", 16, 0),
    "e4m3": ("OpTypeFloat", 8, 4214),
    "e5m2": ("OpTypeFloat", 8, 4215),
}
SPEC_ID, BINDING, DESCRIPTOR_SET, UNIFORM_CONSTANT = 1, 33, 34, 0
TENSOR = re.compile(r"(\w+)\[([\d,]+)\](?:=(\d+))?")


def opcodes(grammar):
    return {row["opname"]: row["opcode"] for row in json.loads(grammar.read_text())["instructions"]}


def string(text):
    data = text.encode().ljust(len(text) // 4 * 4 + 4, b"\0")
    return struct.unpack(f"<{len(data) // 4}I", data)


class Module:
    def __init__(self, opcode_table):
        self.opcodes, self.last_id = opcode_table, 0
        self.header, self.declarations, self.body = [], [], []
        self.tosa = self.new_id()
        self.emit(self.header, "OpExtInstImport", self.tosa, *string("TOSA.001000.1"))
        self.types = {}

    def new_id(self):
        self.last_id += 1
        return self.last_id

    def emit(self, section, name, *operands):
        section += [(len(operands) + 1) << 16 | self.opcodes[name], *operands]

    def type(self, name, *operands):
        if (name, operands) not in self.types:
            self.types[name, operands] = self.new_id()
            self.emit(self.declarations, name, self.last_id, *operands)
        return self.types[name, operands]

    def value(self, name, type_id, *operands, section=None):
        self.emit(self.declarations if section is None else section, name, type_id, self.new_id(), *operands)
        return self.last_id

    def scalar(self, number, element="i32"):
        bits = struct.unpack("<I", struct.pack("<f", float(number)))[0] if element == "f32" else int(number)
        return self.value("OpConstant", self.type(*ELEMENTS[element]), bits, *([0] if element == "i64" else []))

    def tensor_type(self, element, shape=None):
        if shape is None:
            return self.type("OpTypeTensorARM", self.type(*ELEMENTS[element]))
        rank = self.scalar(len(shape))
        array = self.type("OpTypeArray", self.type(*ELEMENTS["i32"]), rank)
        extents = self.value("OpConstantComposite", array, *map(self.scalar, shape))
        return self.type("OpTypeTensorARM", self.type(*ELEMENTS[element]), rank, extents)

    def filled(self, element, shape, number):
        if number == "0":
            return self.value("OpConstantNull", self.tensor_type(element, shape))
        part = self.filled(element, shape[1:], number) if shape[1:] else self.scalar(number, element)
        return self.value("OpConstantCompositeReplicateEXT", self.tensor_type(element, shape), part)

    def specialised(self, number):
        int32 = self.type(*ELEMENTS["i32"])
        default = self.value("OpSpecConstant", int32, int(number))
        self.emit(self.header, "OpDecorate", default, SPEC_ID, 1)
        product = self.value("OpSpecConstantOp", int32, self.opcodes["OpIMul"], default, self.scalar(1))
        array = self.type("OpTypeArray", int32, self.scalar(2))
        null = self.value("OpConstantNull", array)
        pair = self.value("OpSpecConstantOp", array, self.opcodes["OpCompositeInsert"], product, null, 1)
        return self.value("OpSpecConstantOp", int32, self.opcodes["OpCompositeExtract"], pair, 1)

    def operand(self, text):
        if match := TENSOR.fullmatch(text):
            element, shape = match[1], match[2].split(",")
            if match[3] is not None:
                return self.filled(element, shape, match[3])
            return self.value("OpGraphConstantARM", self.tensor_type(element, shape), self.last_id)
        if text.startswith("["):
            items = text[1:-1].split(",")
            return self.value("OpConstantComposite", self.tensor_type("i32", [len(items)]), *map(self.scalar, items))
        if text in ("true", "false"):
            return self.value(f"OpConstant{text.title()}", self.type("OpTypeBool"))
        if text.startswith("?"):
            return self.specialised(text[1:])
        return self.scalar(*reversed(text.split(":")))

    def operator(self, element, name, operands):
        result, has_two = self.tensor_type(element), name.endswith("FFT2D")
        declared = self.type("OpTypeStruct", result, result) if has_two else result
        value = self.value("OpExtInst", declared, self.tosa, self.opcodes[name], *operands, section=self.body)
        return self.value("OpCompositeExtract", result, value, 1, section=self.body) if has_two else value

    def variable(self, type_id, binding):
        variable = self.value("OpVariable", self.type("OpTypePointer", UNIFORM_CONSTANT, type_id), UNIFORM_CONSTANT)
        self.emit(self.header, "OpDecorate", variable, DESCRIPTOR_SET, 0)
        self.emit(self.header, "OpDecorate", variable, BINDING, binding)
        return variable

    def assemble(self, line):
        source, *operators = line.split(" | ")
        element, shape, _ = TENSOR.fullmatch(source).groups()
        input_type = self.tensor_type(element, shape.split(","))
        values = {"x": self.value("OpGraphInputARM", input_type, self.scalar(0), section=self.body)}
        last = operators[-1].split()[0]
        for text in [*operators, f"{last} RESHAPE y [-1]", f"{last} SLICE y [0] [1]"]:
            element, name, *operands = text.split()
            values["y"] = self.operator(element, name, [values.get(o) or self.operand(o) for o in operands])
        self.emit(self.header, "OpName", values["y"], *string("first"))
        self.emit(self.body, "OpGraphSetOutputARM", values["y"], self.scalar(0))
        self.emit(self.body, "OpGraphEndARM")

        types = [input_type, self.tensor_type(last, [1])]
        variables = [self.variable(type_id, binding) for binding, type_id in enumerate(types)]
        graph_type, graph = self.type("OpTypeGraphARM", 1, *types), self.new_id()
        self.emit(self.declarations, "OpGraphEntryPointARM", graph, *string("main"), *variables)
        self.emit(self.declarations, "OpGraphARM", graph_type, graph)
        words = [0x07230203, 0x10600, 0, self.last_id + 1, 0, *self.header, *self.declarations, *self.body]
        return struct.pack(f"<{len(words)}I", *(word & 0xFFFFFFFF for word in words))


def main(grammars, seeds, folder):
    table = opcodes(grammars / "spirv.core.grammar.json") | opcodes(grammars / "extinst.tosa.001000.1.grammar.json")
    folder.mkdir(exist_ok=True)
    for old in folder.glob("line-*.spv"):
        old.unlink()
    for number, line in enumerate(seeds.read_text().splitlines(), 1):
        if not line.startswith("#"):
            (folder / f"line-{number}.spv").write_bytes(Module(table).assemble(line))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
