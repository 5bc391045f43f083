"""scoria doctor: tries the driver, and looks for settings that keep programs from it."""

import os
import shlex
import subprocess
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from scoria import __version__, manifest_path
from scoria.environment import DEVICE_FILTERS, DRIVER_LISTS, changed, selecting_driver, without_emulation_layers

# The exit status of a program whose libraries cannot be loaded.
CANNOT_START = 127
PROBE_SECONDS = 120
REINSTALL = "install Scoria again; VK_LOADER_DEBUG=error scoria doctor shows why the loader rejects a driver"


class Trouble(NamedTuple):
    problem: str
    cure: str


def is_scoria_manifest(path: Path) -> bool:
    try:
        manifests = list(path.glob("*.json")) if path.is_dir() else [path]
        return any(b"libvulkan_scoria" in manifest.read_bytes() for manifest in manifests)
    except OSError:
        return False


def driver_list_troubles(environment: Mapping[str, str]) -> Iterator[Trouble]:
    for variable in DRIVER_LISTS:
        paths = [Path(entry) for entry in environment.get(variable, "").split(os.pathsep) if entry]
        if paths and not any(map(is_scoria_manifest, paths)):
            fault = "does not list Scoria" if any(map(os.path.exists, paths)) else "does not exist"
            problem = f"{variable} is {environment[variable]}, which {fault}; the loader looks nowhere else"
            yield Trouble(problem, f'unset {variable}, or eval "$(scoria env)"')


def layer_troubles(environment: Mapping[str, str]) -> Iterator[Trouble]:
    for variable, value in without_emulation_layers(environment).items():
        cure = f"unset {variable}" if value is None else f"export {variable}={shlex.quote(value)}"
        yield Trouble(f"{variable} enables Arm's emulation layers, which would run graphs in the driver's place", cure)


def filter_troubles(environment: Mapping[str, str]) -> Iterator[Trouble]:
    for variable in DEVICE_FILTERS:
        if environment.get(variable):
            yield Trouble(f"{variable} is set, so the loader may hide the device", f"unset {variable}")


def probe_troubles(environment: Mapping[str, str], show: Callable[..., None]) -> Iterator[Trouble]:
    """Runs a graph and a shader as scoria run would, and shows what the probe finds."""
    probe = manifest_path().with_name("scoria-probe")
    try:
        done = subprocess.run(
            [probe],
            env=changed(environment, selecting_driver(environment)),
            capture_output=True,
            text=True,
            errors="replace",
            timeout=PROBE_SECONDS,
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        yield Trouble(f"the check could not run: {error}", REINSTALL)
        return
    for line in done.stdout.splitlines():
        show(*line.split("\t", 1))
    said = done.stderr.strip()
    if done.returncode == CANNOT_START and "libvulkan.so" in said:
        cure = "install one: apt install libvulkan1 (Debian, Ubuntu), or dnf install vulkan-loader (Fedora)"
        yield Trouble(f"there is no Vulkan loader: {said}", cure)
    elif done.returncode != 0:
        yield Trouble(f"the driver does not work: {said or f'exit status {done.returncode}'}", REINSTALL)
    else:
        for line in said.splitlines():
            if "SCORIA_" in line:
                yield Trouble(line.removeprefix("scoria: warning: "), "correct or unset that setting")
            else:
                show("messages", line)


def show(subject: str, text: str = "") -> None:
    print(f"{subject:9} {text}")


def examine() -> int:
    show("scoria", __version__)
    show("manifest", str(manifest_path()))
    troubles = [
        *probe_troubles(os.environ, show),
        *driver_list_troubles(os.environ),
        *filter_troubles(os.environ),
        *layer_troubles(os.environ),
    ]
    for trouble in troubles:
        print()
        show("problem", trouble.problem)
        show("cure", trouble.cure)
    if not troubles:
        print("\nNo problem found.")
    return int(bool(troubles))
