"""Finds and starts R, and calls the package in `r_scripts/`. The only importer of rpy2."""

from strand_r.rbridge.calls import Arguments, call, describe_route, fetch, save
from strand_r.rbridge.locate import scripts_folder

__all__ = ["Arguments", "call", "describe_route", "fetch", "save", "scripts_folder"]
