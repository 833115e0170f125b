"""The `strand-r` command. What a subcommand needs is imported as it runs, so --help is quick."""

import argparse
import io
import platform
import sys
import warnings
from collections.abc import Sequence

from strand_r._version import __version__
from strand_r.cli import questions, tables
from strand_r.cli._flags import add_command
from strand_r.errors import InputError, RError, StrandWarning


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The exit status is 2 for bad input, and 1 if R or a write fails."""
    for stream in (sys.stdout, sys.stderr):
        # On Windows, redirected output is in a code page that lacks most letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(
        prog="strand-r", description="Compare groups of persistence diagrams."
    )
    parser.add_argument("--version", action="version", version=f"strand-r {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    questions.register(commands)
    tables.register(commands)
    more = "The exit status is 1 if compare cannot run."
    add_command(commands, doctor, "check R, survival and rpy2", "", more)
    arguments = parser.parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return arguments.run(arguments) or 0
    except (InputError, RError, OSError) as error:
        print(f"strand-r: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("strand-r: interrupted", file=sys.stderr)
        return 130


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def doctor(arguments: argparse.Namespace) -> int:
    """Say which R, survival and rpy2 are in use, and how to mend them."""
    from strand_r.rbridge import describe_route
    from strand_r.rbridge.locate import find_r

    print(f"strand_r  {__version__}")
    print(f"Python    {platform.python_version()} at {sys.executable}")
    try:
        r = find_r()
        print(f"R         {'.'.join(map(str, r.version))} at {r.home}")
        with warnings.catch_warnings(action="ignore", category=StrandWarning):
            route = describe_route()
    except RError as error:
        print(f"\ncompare cannot run. {error}\nDiagrams and vectors work without R.")
        return 1
    print(f"survival  {route['survival']}")
    print(f"rpy2      {route['rpy2'] or 'not installed'}")
    print(f"route     {route['route']}\n")
    if route["rpy2_fault"]:
        print(f"compare works, but more slowly, through Rscript. {route['rpy2_fault']}")
    else:
        print("All is well.")
    return 0
