"""Write the names and operands of the graph instructions as a C++ table, in the order of their opcodes."""

import json
import sys
from pathlib import Path


def rows_of(grammar: Path) -> list[str]:
    rows = []
    for opcode, instruction in enumerate(json.loads(grammar.read_text())["instructions"]):
        if instruction["opcode"] != opcode:
            sys.exit(f"{grammar}: opcode {opcode} is missing")
        names = [f'"{operand["name"]}"' for operand in instruction["operands"]]
        rows.append(f'{{"{instruction["opname"]}", {len(names)}, {{{", ".join(names)}}}}},\n')
    return rows


def main(output: Path, *grammars: Path) -> None:
    rows = [row for grammar in grammars for row in rows_of(grammar)]
    output.parent.mkdir(parents=True, exist_ok=True)
    output.write_text("".join(rows))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
