"""Finds and starts R, and calls the functions in `r_scripts/`. The only importer of rpy2."""

from strand_r.rbridge.calls import call, describe_route
from strand_r.rbridge.locate import scripts_folder

__all__ = ["call", "describe_route", "scripts_folder"]
