"""Writes Vulkan's C headers with the registry and the generator of the package vulkan-object.

usage: vulkan_headers.py PACKAGE-FOLDER INCLUDE-FOLDER
"""

import re
import sys
from pathlib import Path
from xml.etree import ElementTree

# The one header that the registry does not describe. Linux needs no calling conventions.
PLATFORM = """#pragma once
#include <stddef.h>
#include <stdint.h>
#define VKAPI_ATTR
#define VKAPI_CALL
#define VKAPI_PTR
"""


def write_header(registry: Path, header: Path, versions: str, extensions: list[str], emitted: list[str]) -> None:
    from vulkan_object.cgenerator import CGeneratorOptions, COutputGenerator
    from vulkan_object.reg import Registry
    from vulkan_object.vkconventions import VulkanConventions

    def any_of(names: list[str]) -> str:
        return f"^({'|'.join(map(re.escape, names))})$"

    header.parent.mkdir(parents=True, exist_ok=True)
    options = CGeneratorOptions(
        conventions=VulkanConventions(),
        filename=header.name,
        directory=str(header.parent),
        apiname="vulkan",
        mergeApiNames=None,
        versions=".*" if registry.name == "vk.xml" else None,
        emitversions=versions or None,
        addExtensions=any_of(extensions),
        emitExtensions=any_of(emitted),
        genFuncPointers=True,
        protectFile=True,
        protectFeature=False,
        protectProto="#ifndef",
        protectProtoStr="VK_NO_PROTOTYPES",
        apicall="VKAPI_ATTR ",
        apientry="VKAPI_CALL ",
        apientryp="VKAPI_PTR *",
    )
    generator = Registry(COutputGenerator(diagFile=None), options)
    generator.loadElementTree(ElementTree.parse(registry))
    generator.apiGen()


def extensions_of(registry: Path) -> list[ElementTree.Element]:
    listed = ElementTree.parse(registry).iterfind("extensions/extension")
    return [extension for extension in listed if "vulkan" in extension.attrib["supported"].split(",")]


def main(package: Path, include: Path) -> None:
    sys.path.insert(0, str(package.parent))
    core, video = package / "vk.xml", package / "video.xml"
    portable = [extension.attrib["name"] for extension in extensions_of(core) if "platform" not in extension.attrib]
    write_header(core, include / "vulkan/vulkan_core.h", ".*", portable, portable)
    (include / "vulkan/vk_platform.h").write_text(PLATFORM)
    for system in ("xcb", "xlib"):
        surface = [f"VK_KHR_{system}_surface"]
        write_header(core, include / f"vulkan/vulkan_{system}.h", "", portable + surface, surface)
    codecs = [extension.attrib["name"] for extension in extensions_of(video)]
    for codec in codecs:
        write_header(video, include / f"vk_video/{codec}.h", "", codecs, [codec])


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
