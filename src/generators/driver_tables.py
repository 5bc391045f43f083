"""Writes the driver's tables of extensions, features, properties, structure types and names.

Usage: driver_tables.py VK_XML CAPABILITIES OUTPUT_FOLDER
"""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element

from vulkan_registry import Registry, Variable, name_of, variables, write_if_changed

# VkPhysicalDeviceVulkan11Properties spells these members of VkPhysicalDeviceSubgroupProperties differently.
PROPERTY_SPELLINGS = {
    "supportedStages": "subgroupSupportedStages",
    "supportedOperations": "subgroupSupportedOperations",
    "quadOperationsInAllStages": "subgroupQuadOperationsInAllStages",
}
SHORT_OBJECT_NAMES = {"VkDeviceMemory": "memory", "VkDataGraphPipelineSessionARM": "session"}


def structure_type(structure: Element) -> str:
    member = structure.find("member")
    return "" if member is None else member.get("values", "")


def extending(registry: Registry, base: str) -> list[tuple[Element, Variable]]:
    """The members, after sType and pNext, of each structure that extends `base`."""
    structures = [item for item in registry.types_of("struct") if base in item.get("structextends", "").split(",")]
    return [(structure, member) for structure in structures for member in variables(structure, "member")[2:]]


def feature_fields(registry: Registry) -> list[tuple[str, str, str]]:
    """The structure type, offset and name of each place where a feature appears."""
    core = "VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2"
    fields = [
        (core, f"offsetof(VkPhysicalDeviceFeatures2, features.{member.name})", member.name)
        for member in variables(registry.types["VkPhysicalDeviceFeatures"], "member")
    ]
    return fields + [
        (structure_type(structure), f"offsetof({name_of(structure)}, {member.name})", member.name)
        for structure, member in extending(registry, "VkPhysicalDeviceFeatures2")
    ]


def feature_names(registry: Registry) -> list[str]:
    names = sorted({name for _, _, name in feature_fields(registry)})
    if unknown := set(registry.features) - set(names):
        sys.exit(f"no listed version or extension has the features {sorted(unknown)}")
    return names


def indented(lines: Iterable[str]) -> str:
    return "".join(f"  {line}\n" for line in lines)


def header(body: str) -> str:
    return f"#pragma once\n\n#include <vulkan/vulkan_core.h>\n\nnamespace scoria::driver {{\n\n{body}\n}}\n"


def capability_names(registry: Registry) -> str:
    extensions = indented(f"{name_of(extension).removeprefix('VK_')}," for extension in registry.extensions)
    features = indented(f"{name}," for name in feature_names(registry))
    return f"enum class Extension {{\n{extensions}  Count\n}};\n\nenum class Feature {{\n{features}  Count\n}};\n"


def structure_types(registry: Registry) -> str:
    return "template <typename T> struct StructureType;\n" + "".join(
        f"template <> struct StructureType<{name_of(structure)}> "
        f"{{ static constexpr VkStructureType kValue = {structure_type(structure)}; }};\n"
        for structure in registry.types_of("struct")
        if structure_type(structure)
    )


def properties(registry: Registry) -> str:
    members = {member.name: member for _, member in extending(registry, "VkPhysicalDeviceProperties2")}
    lines = (f"{member.declaration};" for name, member in members.items() if name not in PROPERTY_SPELLINGS)
    return f"struct Properties {{\n{indented(lines)}}};\n"


def table(row_type: str, function: str, rows: Iterable[str]) -> str:
    body = indented(f"  {{{row}}}," for row in rows)
    return (
        f"std::span<const {row_type}> {function}() {{\n"
        f"  static constexpr {row_type} kRows[] = {{\n{body}  }};\n  return kRows;\n}}\n\n"
    )


def extension_row(extension: Element) -> str:
    version = next(name for name in map(name_of, extension.findall("require/enum")) if name.endswith("SPEC_VERSION"))
    return f'"{name_of(extension)}", {version}, {str(extension.get("type") == "instance").lower()}'


def property_row(structure: Element, member: Variable) -> str:
    ours = PROPERTY_SPELLINGS.get(member.name, member.name)
    offsets = f"offsetof({name_of(structure)}, {member.name}), offsetof(Properties, {ours})"
    return f"{structure_type(structure)}, {offsets}, sizeof(Properties::{ours})"


def format_row(item: Element) -> str:
    return f'{name_of(item)}, "{name_of(item)}", "{item.get("class")}", {len(item.findall("component"))}'


def object_row(handle: Element) -> str:
    words = re.findall(r"[A-Z][a-z]+", name_of(handle).removeprefix("Vk"))
    name = SHORT_OBJECT_NAMES.get(name_of(handle), " ".join(words).lower())
    return f'{handle.get("objtypeenum")}, "{name}"'


def tables(registry: Registry) -> str:
    offered = (f'"{name}", {str(name in registry.features).lower()}' for name in feature_names(registry))
    fields = (f"{kind}, {offset}, Feature::{name}" for kind, offset, name in feature_fields(registry))
    members = (property_row(*pair) for pair in extending(registry, "VkPhysicalDeviceProperties2"))
    return (
        '#include "core/tables.hpp"\n#include "scoria/driver/generated/properties.hpp"\n'
        '#include "scoria/driver/window_systems.hpp"\n\n'
        "namespace scoria::driver {\n\n"
        + table("ExtensionInfo", "extensionTable", map(extension_row, registry.extensions))
        + table("FeatureInfo", "featureTable", offered)
        + table("FeatureField", "featureFields", fields)
        + table("PropertyField", "propertyFields", members)
        + table("FormatClass", "formatClasses", map(format_row, registry.root.findall("formats/format")))
        + table("ObjectKind", "objectKinds", map(object_row, registry.types_of("handle")))
        + "}\n"
    )


def main() -> None:
    xml, capabilities, output = map(Path, sys.argv[1:])
    registry = Registry(xml, capabilities)
    headers = output / "scoria/driver/generated"
    write_if_changed(headers / "capability_names.hpp", header(capability_names(registry)))
    write_if_changed(headers / "structure_types.hpp", header(structure_types(registry)))
    write_if_changed(headers / "properties.hpp", header(properties(registry)))
    write_if_changed(output / "tables.cpp", tables(registry))


if __name__ == "__main__":
    main()
