#!/usr/bin/env python3
"""Draws the chart of docs/performance.md from the rows that `scenarios.py bench --json` wrote.

usage: speed_chart.py ROWS.json > chart.svg
"""

import html
import json
import pathlib
import sys

LABEL_WIDTH = 200
PLOT_WIDTH = 440
ROW_HEIGHT = 26
TOP = 44


def chart(ratios: dict[str, float]) -> str:
    """One bar per model, against a line at the speed of the best other runtime."""
    unit = PLOT_WIDTH / max(1.0, *ratios.values())
    bottom = TOP + ROW_HEIGHT * len(ratios)
    parity = LABEL_WIDTH + unit
    size = f'width="{LABEL_WIDTH + PLOT_WIDTH + 60}" height="{bottom + 28}"'
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="white"/>',
        '<text x="10" y="22" font-weight="bold">Scoria\'s speed, as a multiple of the best other runtime\'s</text>',
    ]
    for row, (name, ratio) in enumerate(sorted(ratios.items(), key=lambda item: -item[1])):
        y = TOP + row * ROW_HEIGHT
        parts += [
            f'<text x="{LABEL_WIDTH - 8}" y="{y + 14}" text-anchor="end">{html.escape(name)}</text>',
            f'<rect x="{LABEL_WIDTH}" y="{y}" width="{ratio * unit:.0f}" height="19" fill="#b5472f"/>',
            f'<text x="{max(LABEL_WIDTH + ratio * unit, parity) + 6:.0f}" y="{y + 14}">{ratio:.2f}</text>',
        ]
    parts += [
        f'<path d="M{parity:.0f} {TOP - 6}V{bottom}" stroke="black" stroke-dasharray="4"/>',
        f'<text x="{parity:.0f}" y="{bottom + 16}" text-anchor="middle">equal speed</text>',
        "</svg>",
    ]
    return "\n".join(parts)


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    rows = json.loads(pathlib.Path(sys.argv[1]).read_text())
    ratios = {name: row["speed_vs_best_runtime"] for name, row in rows.items() if "speed_vs_best_runtime" in row}
    if not ratios:
        sys.exit(f"{sys.argv[1]} has no model that another runtime ran too")
    print(chart(ratios))


if __name__ == "__main__":
    main()
