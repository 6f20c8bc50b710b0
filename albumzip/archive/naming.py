"""The names that versions of files get when they are shown together."""

from collections.abc import Sequence

from albumzip.archive.catalog import Version
from albumzip.disk.names import numbered


def names_of(versions: Sequence[Version]) -> dict[Version, str]:
    """The name to show or extract each version under.

    The last version of a path has the plain name, and the others get their numbers added. A damaged
    or lesser copy leaves the plain name to the better one, if that is shown too.

    The versions of one path must come the oldest first. No numbered name collides with another
    name.
    """
    shown = set(versions)
    plain = {v.path: v.better if v.better in shown else v for v in versions}
    names, given = {}, set()
    for version in versions:
        name = version.path
        if plain[name] is not version:
            while name in plain or name in given:
                name = numbered(name, version.number)
            given.add(name)
        names[version] = name
    return names
