#!/usr/bin/env python3
"""Writes seeded random TOSA graphs as scenario folders, with the TOSA reference model's results.

  generate.py OUT --seed S --count N     then: tools/scenarios.py check OUT/*

Folder S+i depends on that number alone. It holds several independent chains of layers, to spread the cost of starting
the tools. To shrink a failure, --only keeps one chain and --layers cuts it short; graph.txt lists the operators.
"""

import argparse
import concurrent.futures
import math
import pathlib
import sys

import scenario
from element_layers import ElementLayers
from layout_layers import LayoutLayers
from tosa_graph import Graph
from window_layers import WindowLayers


class Chain(WindowLayers, LayoutLayers, ElementLayers):
    """Random layers on a rank-4 tensor."""

    def build(self, most_layers: int) -> None:
        def side():
            return self.pick(
                1, 2, self.r.randint(3, 12), self.r.randint(6, 24), self.r.randint(16, 70), self.r.randint(16, 70)
            )

        while True:
            shape = [
                self.pick(1, 1, 1, 1, 2, 3),
                side(),
                self.pick(side(), side(), side(), self.r.randint(100, 700)),
                self.channels(),
            ]
            if self.large:  # One tall image, which the driver runs in bands.
                shape = [1, self.r.randint(40, 400), self.r.randint(8, 200), self.pick(3, 4, 8, 8, 12, 16, 16, 24, 32)]
            if math.prod(shape) <= self.most_elements * 0.7:
                break
        x = first = self.data(self.type, shape, self.spread, False)
        x.zero = self.zero_point()
        layers = (
            [self.convolution] * 6
            + [self.depthwise, self.layout] * 3
            + [self.arithmetic, self.pooling, self.resize] * 2
            + [
                self.transposed_convolution,
                self.product,
                self.between_transposes,
                self.activation,
                self.integer_tangle,
                self.normalisation,
                self.side_output,
                self.product,
                self.between_transposes,
                self.volume_convolution,
                self.attention,
                self.fourier,
                self.eight_bit_floats,
                self.indexing,
                self.through_unsigned,
            ]
        )
        for _ in range(min(most_layers, self.r.randint(2, 3 if self.type == "bf16" or self.specials else 9))):
            self.seen.append(x)
            x = self.r.choice(layers)(x)
        self.finish(self.g.unary("NEGATE", x) if x is first else x)


def graph_of(seed: int, args: argparse.Namespace, for_reference: bool) -> Graph:
    graph = Graph(for_reference)
    for chain in range(args.chains) if args.only is None else [args.only]:
        graph.lines.append(f"# chain {chain}")
        Chain(graph, f"{seed}.{chain}", args.large).build(args.layers)
    return graph


def write(seed: int, args: argparse.Namespace) -> bool:
    try:
        scenario.write(args.out / f"random_{seed}", graph_of(seed, args, False), graph_of(seed, args, True))
    except scenario.Unusable as reason:
        print(f"skipped {seed}: {reason}", file=sys.stderr, flush=True)
        return False
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=pathlib.Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=10)
    parser.add_argument("--chains", type=int, default=5)
    parser.add_argument("--large", action="store_true", help="images of up to 700,000 elements")
    parser.add_argument("--only", type=int)
    parser.add_argument("--layers", type=int, default=99)
    args = parser.parse_args()
    with concurrent.futures.ProcessPoolExecutor() as pool:
        written = sum(pool.map(write, range(args.seed, args.seed + args.count), [args] * args.count))
    if 2 * written < args.count:
        sys.exit(f"only {written} of {args.count} graphs are usable")


if __name__ == "__main__":
    main()
