"""The scoria command."""

import argparse
import os
import re
import shlex
import signal
import sys
from pathlib import Path

from scoria import __version__, doctor
from scoria.environment import Changes, changed, selecting_driver, without_emulation_layers
from scoria.findings import run_checked
from scoria.models.tools import INSTALL, ModelError


def thread_count(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def seconds(text: str) -> str:
    if not re.fullmatch(r"[0-9]+(\.[0-9]+)?", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds, such as 60 or 0.5")
    return text


def profile_path(text: str) -> str:
    """Absolute, because the program may change its working directory."""
    path = os.path.abspath(text)
    if os.path.isdir(path) or not os.access(path if os.path.exists(path) else os.path.dirname(path), os.W_OK):
        raise argparse.ArgumentTypeError(f"cannot write the file {path}")
    return path


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("scoria", description="Runs Vulkan programs on Scoria, a driver for the CPU.")
    parser.add_argument("--version", action="version", version=f"scoria {__version__}")
    settings = argparse.ArgumentParser(add_help=False)
    settings.add_argument("--threads", type=thread_count, metavar="N", help="use at most N threads")
    settings.add_argument("--strict", action="store_true", help="refuse calls that break even a harmless rule")
    settings.add_argument("--profile", type=profile_path, metavar="FILE", help="write a trace that Perfetto opens")
    settings.add_argument("--timeout", type=seconds, metavar="SECONDS", help="end a dispatch that runs for longer")
    settings.add_argument("--subgroup-size", choices=("8", "16", "32"), help="the size that the device reports")
    settings.add_argument("--check", action="store_true", help="look for what would fail on a GPU; run then fails too")

    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    run_parser = actions.add_parser(
        "run",
        parents=[settings],
        help="run a program on the driver",
        usage="scoria run [OPTION...] -- COMMAND...",
    )
    run_parser.add_argument("command", nargs=argparse.REMAINDER, metavar="COMMAND", help="a program and its arguments")
    actions.add_parser("env", parents=[settings], help='print the exports that select the driver: eval "$(scoria env)"')
    actions.add_parser("doctor", help="check the installation, and name the cure for what is wrong")
    model = actions.add_parser("model", help="convert and run a model, and show its slowest steps")
    model.add_argument("file", type=Path, metavar="FILE", help="a .tflite, .tosa or .vgf")
    model.add_argument("inputs", type=Path, nargs="*", metavar="INPUT", help="a picture or a .npy; by default noise")
    model.add_argument("--output", type=Path, default=Path(), metavar="DIR", help="where output_N.npy go")
    model.add_argument("--compare", action="store_true", help="fail unless the TOSA reference model agrees")
    return parser


def changes_for(arguments: argparse.Namespace) -> Changes:
    changes = selecting_driver(os.environ)
    if arguments.threads:
        changes["SCORIA_THREADS"] = str(arguments.threads)
    if arguments.strict:
        changes["SCORIA_STRICT"] = "1"
    if arguments.profile:
        changes["SCORIA_PROFILE"] = arguments.profile
    if arguments.timeout:
        changes["SCORIA_TIMEOUT"] = arguments.timeout
    if arguments.subgroup_size:
        changes["SCORIA_SUBGROUP_SIZE"] = arguments.subgroup_size
    if arguments.check:
        changes["SCORIA_CHECK"] = "1"
    return changes


def model(arguments: argparse.Namespace) -> int:
    try:
        from scoria.models.command import run_model

        environment = changed(os.environ, selecting_driver(os.environ))
        return run_model(arguments.file, arguments.inputs, arguments.output, arguments.compare, environment)
    except ModuleNotFoundError as error:
        print(f"scoria: {error.name} is missing: {INSTALL}", file=sys.stderr)
    except (ModelError, OSError) as error:
        print(f"scoria: {error}", file=sys.stderr)
    return 1


def run(command: list[str], changes: Changes) -> int:
    """Becomes the command, unless it has findings to sum up. Returns the status that a shell would give."""
    for variable in without_emulation_layers(os.environ):
        print(f"scoria: leaving Arm's emulation layers out of {variable}", file=sys.stderr)
    # Python ignores these, and the command would inherit that.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    try:
        if "SCORIA_CHECK" in changes:
            return run_checked(command, changed(os.environ, changes))
        os.execvpe(command[0], command, changed(os.environ, changes))
    except OSError as error:
        print(f"scoria: cannot run {command[0]}: {error.strerror}", file=sys.stderr)
        return 127 if isinstance(error, FileNotFoundError) else 126


def main() -> int:
    parser = make_parser()
    arguments = parser.parse_args()
    if arguments.action == "doctor":
        return doctor.examine()
    if arguments.action == "model":
        return model(arguments)
    if arguments.action == "env":
        for variable, value in changes_for(arguments).items():
            print(f"unset {variable}" if value is None else f"export {variable}={shlex.quote(value)}")
        return 0
    command = arguments.command[1:] if arguments.command[:1] == ["--"] else arguments.command
    if not command or not command[0]:
        parser.error("run needs a command, as in: scoria run -- vulkaninfo --summary")
    return run(command, changes_for(arguments))
