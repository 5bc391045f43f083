"""The environment variables through which the Vulkan loader picks drivers and layers."""

import re
from collections.abc import Mapping

from scoria import manifest_path

# Newer loaders read the first and then ignore the second; older ones know only the second.
DRIVER_LISTS = ("VK_DRIVER_FILES", "VK_ICD_FILENAMES")
DEVICE_FILTERS = ("VK_LOADER_DEVICE_ID_FILTER", "VK_LOADER_VENDOR_ID_FILTER", "VK_LOADER_DRIVER_ID_FILTER")
DRIVER_FILTERS = ("VK_LOADER_DRIVERS_SELECT", "VK_LOADER_DRIVERS_DISABLE", *DEVICE_FILTERS)
LAYER_SEPARATORS = {"VK_INSTANCE_LAYERS": ":", "VK_LOADER_LAYERS_ENABLE": ","}

# The new value of each variable, or None to remove it.
Changes = dict[str, str | None]


def without_emulation_layers(environment: Mapping[str, str]) -> Changes:
    """Arm's layers would take tensor and graph calls before they reach the driver. Other layers stay."""
    changes: Changes = {}
    for variable, separator in LAYER_SEPARATORS.items():
        layers = environment.get(variable, "").split(separator)
        kept = [layer for layer in layers if not re.search("ML_(Graph|Tensor|\\*)|_Emulation", layer, re.IGNORECASE)]
        if kept != layers:
            changes[variable] = separator.join(kept) or None
    return changes


def selecting_driver(environment: Mapping[str, str]) -> Changes:
    """What must change for a program to see Scoria and nothing else."""
    changes: Changes = {variable: str(manifest_path()) for variable in DRIVER_LISTS}
    changes.update({variable: None for variable in ("VK_ADD_DRIVER_FILES", *DRIVER_FILTERS) if variable in environment})
    return changes | without_emulation_layers(environment)


def changed(environment: Mapping[str, str], changes: Changes) -> dict[str, str]:
    return {variable: value for variable, value in {**environment, **changes}.items() if value is not None}
