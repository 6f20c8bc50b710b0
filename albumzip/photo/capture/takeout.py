"""Google Takeout's JSON sidecars: how they are named, and the capture time in them.

A sidecar's name is the photo's, since 2024 with `.supplemental-metadata`, cut to 46 characters.
Then come the number that tells photos of one name apart, and `.json`. So `a(1).jpg` has
`a.jpg(1).json` or `a.jpg.supplemental-metadata(1).json`. An edited copy has none of its own.
"""

import json
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress

from albumzip.photo.capture import clock

_SUPPLEMENT = ".supplemental-metadata"
_CUT_AT = 46
_NUMBERED = re.compile(r"(.*?)(\(\d+\))?", re.DOTALL)
_EDITED = re.compile(
    r"-(edited|effects|smile|mix|bearbeitet|bewerkt|modifié|modificato|editado|ha editado|editat"
    r"|edytowane|redigerad|redigeret|redigert|muokattu|upraveno|szerkesztve|изменено|編集済み|已修改)"
    r"(?=(\(\d+\))?$)"
)
_EXTENSION = re.compile(r"\.(?:jpe?g|heic|heif|png|webp|gif|dng)(?=\.|$)")


def folded(name: str) -> str:
    """A name in the form in which names are compared."""
    return unicodedata.normalize("NFC", name).lower()


class Sidecars:
    """The JSON files of one folder, by the photos that they may describe."""

    def __init__(self, names: Iterable[str]) -> None:
        self._by_name: dict[tuple[str, str], str] = {}
        self._by_stem: dict[tuple[str, str], str] = {}
        for name in sorted(names):
            start, number = _without_number(folded(name).removesuffix(".json"))
            self._by_name[start, number] = name
            if extension := _EXTENSION.search(start):
                self._by_stem[start[: extension.start()], number] = name

    def of(self, name: str, is_video: bool) -> Iterator[tuple[str, str]]:
        """The sidecars that may be a file's, best first, each with how its title must start.

        Only the title tells whose a sidecar is, if its name was cut before the photo's ended.
        """
        if not self._by_name:
            return
        stem, dot, extension = folded(name).rpartition(".")
        stem, extension = (stem, dot + extension) if dot else (extension, "")
        unedited = _EDITED.sub("", stem)
        readings = list(dict.fromkeys([(stem, ""), _without_number(stem), (unedited, "")]))
        readings.append(_without_number(unedited))
        for start, number in readings:
            whole = start + extension + _SUPPLEMENT
            for end in range(len(whole), 0, -1):
                is_cut = end < len(start + extension)
                if is_cut and len(whole[:end].encode(errors="replace")) < _CUT_AT - 3:
                    break  # some exports count bytes, and end before a character of several
                if found := self._by_name.get((whole[:end], number)):
                    yield found, start if is_cut else ""
        for key in readings:
            if found := self._by_name.get(key):
                yield found, ""
            # A Live Photo's clip, or an edit in another format, goes by the original still.
            if (is_video or unedited != stem) and (found := self._by_stem.get(key)):
                yield found, ""


def time_of(sidecar: bytes, title_start: str = "") -> int | None:
    """The capture time in a sidecar, unless it has a title that starts otherwise."""
    with suppress(ValueError, TypeError, KeyError, OverflowError, RecursionError):
        fields = json.loads(sidecar)
        seconds = int(fields["photoTakenTime"]["timestamp"])
        if _letters(str(fields.get("title", title_start))).startswith(_letters(title_start)):
            return clock.of_utc(seconds)
    return None


def _without_number(stem: str) -> tuple[str, str]:
    """A stem without its closing number in brackets, and that number or ""."""
    match = _NUMBERED.fullmatch(stem)
    return (match[1], match[2] or "") if match else (stem, "")


def _letters(name: str) -> str:
    """A name's letters and digits. Takeout replaces some of a title's other signs in file names."""
    return "".join(filter(str.isalnum, folded(name)))
