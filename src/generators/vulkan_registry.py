"""The part of vk.xml that the driver offers, as selected by capabilities.txt."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

CORE_VERSIONS = ("1.0", "1.1", "1.2", "1.3", "1.4")
NOTICE = "// Generated from vk.xml. Do not edit.\n"


@dataclass(frozen=True)
class Variable:
    """A member of a structure, or a parameter."""

    name: str
    type: str
    declaration: str


def for_vulkan(element: Element) -> bool:
    return "vulkan" in element.get("api", "vulkan").split(",")


def name_of(element: Element) -> str:
    return element.get("name") or element.findtext("name") or element.findtext("proto/name") or ""


def variables(parent: Element, tag: str) -> list[Variable]:
    result = []
    for element in filter(for_vulkan, parent.findall(tag)):
        parts = [element.text or ""]
        parts += [(child.text or "") + (child.tail or "") for child in element if child.tag != "comment"]
        result.append(Variable(name_of(element), element.findtext("type", ""), " ".join("".join(parts).split())))
    return result


def write_if_changed(path: Path, text: str) -> None:
    """Keeps the time stamp of an unchanged file, so that what includes it is not rebuilt."""
    if not path.exists() or path.read_text() != NOTICE + text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(NOTICE + text)


class Registry:
    def __init__(self, xml: Path, capabilities: Path) -> None:
        self.root = ElementTree.parse(xml).getroot()
        words = re.sub(r"#.*", "", capabilities.read_text()).split()
        self.features = [word for word in words if not word.startswith("VK_")]
        known = {name_of(extension): extension for extension in self.root.findall("extensions/extension")}
        self.extensions = [known[word] for word in sorted(set(words) - set(self.features))]
        versions = filter(for_vulkan, self.root.findall("feature"))
        self.versions = [version for version in versions if version.get("number") in CORE_VERSIONS]
        self._offered = {name_of(provider) for provider in self.versions + self.extensions}
        self.types = {name_of(item): item for item in self.root.findall("types/type") if for_vulkan(item)}
        self.commands = {name_of(item): item for item in self.root.findall("commands/command") if for_vulkan(item)}

    def required(self, tag: str) -> Iterator[tuple[Element, str]]:
        """Each version or extension, with the name of each type or command that it brings."""
        for provider in self.versions + self.extensions:
            for block in filter(for_vulkan, provider.findall("require")):
                if self._satisfied(block.get("depends", "")):
                    yield from ((provider, name_of(item)) for item in block.findall(tag))

    def types_of(self, category: str) -> list[Element]:
        """Leaves out the types of window systems, which vulkan_core.h lacks."""
        names = {
            self.types[name].get("alias", name)
            for provider, name in self.required("type")
            if name in self.types and not provider.get("platform")
        }
        return [self.types[name] for name in sorted(names) if self.types[name].get("category") == category]

    def _satisfied(self, depends: str) -> bool:
        """Evaluates an expression such as "(A,B)+C", in which a comma is "or" and a plus "and"."""
        text = re.sub(r"[\w:]+", lambda name: "1" if name[0] in self._offered else "0", depends)
        while len(text) > 1:
            text = re.sub(r"\(([01])\)", r"\1", text)
            text = re.sub(r"([01])\+([01])", lambda pair: min(pair[1], pair[2]), text)
            text = re.sub(r"([01]),([01])", lambda pair: max(pair[1], pair[2]), text)
        return text != "0"
