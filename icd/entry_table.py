"""Writes the table of entry points, and for each a wrapper that lets no exception out.

A command that none of the sources defines gets a wrapper that reports it as unsupported.

Usage: entry_table.py VK_XML CAPABILITIES OUTPUT SOURCE...
"""

from __future__ import annotations

import re
import sys
from collections import defaultdict
from pathlib import Path
from xml.etree.ElementTree import Element

from vulkan_registry import Registry, name_of, variables, write_if_changed

DEFINITION = re.compile(r"^(?:\w+ )?(vk[A-Z]\w+)\(", re.MULTILINE)
LEVELS = {
    "VkInstance": "Instance",
    "VkPhysicalDevice": "PhysicalDevice",
    "VkDevice": "Device",
    "VkQueue": "Device",
    "VkCommandBuffer": "Device",
}


def level_of(command: Element) -> str:
    if name_of(command) == "vkGetInstanceProcAddr":
        return "Global"
    return LEVELS.get(variables(command, "param")[0].type, "Global")


def wrapper(command: Element, defined: bool) -> str:
    name = name_of(command)
    result = command.findtext("proto/type")
    parameters = variables(command, "param")
    signature = ", ".join(parameter.declaration for parameter in parameters)
    subject = "nullptr" if level_of(command) == "Global" else parameters[0].name
    handler = f'{"failedCommand" if name.startswith("vkCmd") else "failedCall"}({subject}, "{name}")'
    failure = {"VkResult": f"return {handler};", "void": f"{handler};"}.get(str(result), f"{handler}; return {{}};")
    arguments = ", ".join(parameter.name for parameter in parameters)
    call = f"return {name}({arguments});" if defined else f'throwUnsupported({subject}, "{name}");'
    return (f"{result} {name}({signature});\n" if defined else "") + (
        f"static VKAPI_ATTR {result} VKAPI_CALL {name}Wrapper({signature}) noexcept {{\n"
        f"  try {{ {call} }} catch (...) {{ {failure} }}\n}}\n\n"
    )


def row(name: str, command: Element, providers: list[Element]) -> str:
    versions = [number for provider in providers if provider.tag == "feature" and (number := provider.get("number"))]
    version = f"VK_API_VERSION_{min(versions).replace('.', '_')}" if versions else "0"
    names = sorted({name_of(provider) for provider in providers if provider.tag == "extension"})
    extensions = ", ".join(f"driver::Extension::{name.removeprefix('VK_')}" for name in names)
    return (
        f'    {{"{name}", addressOf<{name_of(command)}Wrapper>, Level::{level_of(command)}, {version}, '
        f"{len(names)}, {{{extensions}}}}},\n"
    )


def main() -> None:
    xml, capabilities, output, *sources = map(Path, sys.argv[1:])
    registry = Registry(xml, capabilities)
    providers: dict[str, list[Element]] = defaultdict(list)
    for provider, name in registry.required("command"):
        providers[name].append(provider)
    targets = {name: registry.commands[registry.commands[name].get("alias", name)] for name in sorted(providers)}
    commands = {name_of(command): command for command in targets.values()}

    defined = {name for path in sources for name in DEFINITION.findall(path.read_text())}
    if stray := defined - set(commands):
        sys.exit(f"{sorted(stray)}: not the core name of a command of any version or extension in {capabilities}")

    write_if_changed(
        output,
        '#include "entry_table.hpp"\n#include "scoria/driver/window_systems.hpp"\n\n'
        '#pragma GCC diagnostic ignored "-Wunused-parameter"\n\n'
        "namespace scoria::icd {\n\n"
        + "".join(wrapper(command, name in defined) for name, command in commands.items())
        + "std::span<const EntryPoint> entryPoints() {\n  static constexpr EntryPoint kRows[] = {\n"
        + "".join(row(name, command, providers[name]) for name, command in targets.items())
        + "  };\n  return kRows;\n}\n\n}\n",
    )


if __name__ == "__main__":
    main()
