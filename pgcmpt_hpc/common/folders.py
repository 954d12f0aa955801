"""Where the program keeps what it can make again."""

import os
from pathlib import Path


def cache_folder() -> Path:
    if given := os.environ.get("PGCMPT_CACHE"):
        return Path(given).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")).absolute() / "pgcmpt"
