"""Writes the table of image formats from vk.xml.

usage: generate_formats.py VK_XML OUTPUT
"""

import sys
from pathlib import Path
from xml.etree import ElementTree

NUMERICS = {"UNORM", "SNORM", "UINT", "SINT", "SFLOAT", "UFLOAT", "SRGB"}
SPECIAL_ATTRIBUTES = {"compressed", "chroma", "blockExtent"}
# Padded video formats, and those of vendor extensions, tensor formats among them.
SPECIAL_NAME_PARTS = ("X6", "X4", "X2", "_ARM", "_NV")
CHANNELS = {"R": 0, "G": 1, "B": 2, "A": 3, "D": 0, "S": 0}
ASPECTS = {"D": "DEPTH", "S": "STENCIL"}


def is_supported(element: ElementTree.Element) -> bool:
    return (
        not SPECIAL_ATTRIBUTES & element.attrib.keys()
        and not any(part in element.attrib["name"] for part in SPECIAL_NAME_PARTS)
        and all(
            component.attrib["numericFormat"] in NUMERICS and int(component.attrib["bits"]) <= 32
            for component in element.findall("component")
        )
    )


def table_row(element: ElementTree.Element) -> str:
    name = element.attrib["name"]
    components = [component.attrib for component in element.findall("component")]
    aspects = dict.fromkeys(f"VK_IMAGE_ASPECT_{ASPECTS.get(part['name'], 'COLOR')}_BIT" for part in components)
    texel_bytes = int(element.attrib["blockSize"])
    if len(aspects) == 2:
        # The stencil has a plane of its own, and 24 bits of depth take four bytes.
        components = components[:1]
        texel_bytes = 2 if components[0]["bits"] == "16" else 4
    numeric = "SharedExponent" if "E5B9G9R9" in name else components[0]["numericFormat"].capitalize()
    if name.endswith(("_SRGB", "_SRGB_PACK32")):
        numeric = "Srgb"

    first_bits, bit_counts, position = [0] * 4, [0] * 4, 0
    # A packed format lists its most significant component first.
    for component in reversed(components) if "packed" in element.attrib else components:
        channel = CHANNELS[component["name"]]
        first_bits[channel], bit_counts[channel] = position, int(component["bits"])
        position += bit_counts[channel]
    bits = ", ".join("{" + ", ".join(map(str, values)) + "}" for values in (first_bits, bit_counts))
    return f"{{{name}, {' | '.join(aspects)}, {{{texel_bytes}, Numeric::{numeric}, {bits}}}}},\n"


def main() -> None:
    registry, output = sys.argv[1:]
    formats = ElementTree.parse(registry).findall("formats/format")
    Path(output).write_text("".join(table_row(element) for element in formats if is_supported(element)))


if __name__ == "__main__":
    main()
