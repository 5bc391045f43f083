"""The scoria command."""

import argparse
import os
import re
import shlex
import signal
import sys

from scoria import __version__, doctor
from scoria.environment import Changes, changed, selecting_driver, without_emulation_layers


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

    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    run_parser = actions.add_parser(
        "run",
        parents=[settings],
        help="run a program on the driver",
        usage="scoria run [--threads N] [--strict] [--profile FILE] [--timeout SECONDS] -- COMMAND...",
    )
    run_parser.add_argument("command", nargs=argparse.REMAINDER, metavar="COMMAND", help="a program and its arguments")
    actions.add_parser("env", parents=[settings], help='print the exports that select the driver: eval "$(scoria env)"')
    actions.add_parser("doctor", help="check the installation, and name the cure for what is wrong")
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
    return changes


def run(command: list[str], changes: Changes) -> int:
    """Becomes the command. Returns only if that fails, with the status that a shell would give."""
    for variable in without_emulation_layers(os.environ):
        print(f"scoria: leaving Arm's emulation layers out of {variable}", file=sys.stderr)
    # Python ignores these, and the command would inherit that.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    try:
        os.execvpe(command[0], command, changed(os.environ, changes))
    except OSError as error:
        print(f"scoria: cannot run {command[0]}: {error.strerror}", file=sys.stderr)
        return 127 if isinstance(error, FileNotFoundError) else 126


def main() -> int:
    parser = make_parser()
    arguments = parser.parse_args()
    if arguments.action == "doctor":
        return doctor.examine()
    if arguments.action == "env":
        for variable, value in changes_for(arguments).items():
            print(f"unset {variable}" if value is None else f"export {variable}={shlex.quote(value)}")
        return 0
    command = arguments.command[1:] if arguments.command[:1] == ["--"] else arguments.command
    if not command or not command[0]:
        parser.error("run needs a command, as in: scoria run -- vulkaninfo --summary")
    return run(command, changes_for(arguments))
