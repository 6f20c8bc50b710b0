"""Where albumzip keeps a user's settings, answers and caches."""

from pathlib import Path
from typing import Literal

Kind = Literal["config", "data", "cache"]


def user_folder(kind: Kind) -> Path:
    """albumzip's folder of this kind, which may not exist yet.

    On Linux it follows the XDG variables.
    """
    from platformdirs import PlatformDirs

    return Path(getattr(PlatformDirs("albumzip", appauthor=False), f"user_{kind}_path"))


def private_folder(kind: Kind, name: str) -> Path:
    """Return a subfolder of the user's folder. A missing one is made, closed to other users."""
    folder = user_folder(kind) / name
    folder.mkdir(0o700, parents=True, exist_ok=True)
    return folder
