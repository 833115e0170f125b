"""Where results are kept, and where the real data is, which CONTRIBUTING.md lists."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
OUTPUT = ROOT / "benchmarks" / "output"


def data_folder():
    """STRAND_DATA, or else `shared/data` beside the clone."""
    return Path(os.environ.get("STRAND_DATA", ROOT.parent / "shared" / "data")).resolve()
