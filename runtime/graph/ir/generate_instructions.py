"""Write the names and operands of the TOSA instructions as a C++ table, in the order of their opcodes."""

import json
import sys
from pathlib import Path


def main(grammar: Path, output: Path) -> None:
    rows = []
    for opcode, instruction in enumerate(json.loads(grammar.read_text())["instructions"]):
        if instruction["opcode"] != opcode:
            sys.exit(f"{grammar}: opcode {opcode} is missing")
        names = [f'"{operand["name"]}"' for operand in instruction["operands"]]
        rows.append(f'{{"{instruction["opname"]}", {len(names)}, {{{", ".join(names)}}}}},\n')
    output.parent.mkdir(parents=True, exist_ok=True)
    output.write_text("".join(rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
