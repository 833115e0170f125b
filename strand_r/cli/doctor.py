"""`strand-r doctor`: which R, survival and rpy2 are in use, and how to mend them."""

import argparse
import platform
import sys
import warnings
from typing import Any

from strand_r._version import __version__
from strand_r.cli._flags import add_command
from strand_r.errors import RError, StrandWarning


def register(commands: Any) -> None:
    more = "The exit status is 1 if compare cannot run."
    add_command(commands, "doctor", run, "check R, survival and rpy2", "", more)


def run(arguments: argparse.Namespace) -> int:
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
