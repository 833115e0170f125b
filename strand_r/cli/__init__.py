"""The `strand-r` command. Each module of subcommands has a `register` function."""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from strand_r._version import __version__
from strand_r.errors import InputError, RError

_MODULES = ("models", "locate", "prognosis", "diagrams", "vectorize", "doctor")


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
    for name in _MODULES:
        import_module(f"strand_r.cli.{name}").register(commands)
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
