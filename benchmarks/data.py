"""Where the real data is. docs/development.md lists what the folder holds."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def data_folder():
    """STRAND_DATA, or else `shared/data` beside the clone."""
    return Path(os.environ.get("STRAND_DATA", ROOT.parent / "shared" / "data")).resolve()
