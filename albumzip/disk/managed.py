"""Files and folders that an application manages, and that break if files vanish from them."""

from fnmatch import fnmatchcase

_OWNERS = {
    "Apple Photos": ("*.photoslibrary", "*.photolibrary", "*.migratedphotolibrary"),
    "Aperture": ("*.aplibrary", "*.migratedaplibrary"),
    "Lightroom": ("*.lrdata", "*.lrlibrary", "*.lrcat", "*.lrcat-*", "*.lrcat.lock"),
    "Capture One": ("*.cocatalog", "*.cosessiondb"),
    "iMovie or Final Cut": ("*.imovielibrary", "*.fcpbundle"),
    "digiKam": ("digikam4.db*", "*-digikam.db*", "recognition.db*", "similarity.db*"),
    "git": (".git",),
}


def application_of(name: str) -> str | None:
    """The application that manages a file or folder of this name, or None."""
    name = name.lower()
    owners = (o for o, patterns in _OWNERS.items() if any(fnmatchcase(name, p) for p in patterns))
    return next(owners, None)
