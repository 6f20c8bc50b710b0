"""Why a photo keeps its bytes. A manifest stores the reason as the sentence that users read."""

import re
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from albumzip.errors import BrokenPhotoError


class Cause(Enum):
    """The kinds of reason that the program tells apart."""

    ASKED_EXACT = auto()
    EXACT_FOR = auto()
    EXACT_RATING = auto()
    HEIC_KEPT = auto()
    CLIP_KEPT = auto()
    BROKEN = auto()
    UNSUITABLE = auto()  # for any lossy coding


_FIXED_WORDS = {
    Cause.ASKED_EXACT: "packed with --exact",
    Cause.EXACT_FOR: "selected by --exact-for",
    Cause.EXACT_RATING: "selected by --exact-rating",
    Cause.HEIC_KEPT: "HEIC, packed without --lossy-heic",
    Cause.CLIP_KEPT: "a Live Photo's clip, packed without --lossy-clips",
}
_FIXED_CAUSES = {words: cause for cause, words in _FIXED_WORDS.items()}
_BROKEN = re.compile(r"(?:broken|truncated) (\w+):")


class Reason(NamedTuple):
    """Why a photo is stored exactly. `detail` is only for people, and `kind` is such as "JPEG"."""

    cause: Cause
    detail: str = ""
    kind: str = ""

    @classmethod
    def of_error(cls, error: Exception) -> "Reason":
        """The reason for keeping a photo's bytes after its coding failed with this error."""
        if isinstance(error, BrokenPhotoError):
            return cls(Cause.BROKEN, str(error), error.kind)
        return cls(Cause.UNSUITABLE, str(error))

    @staticmethod
    @lru_cache(256)
    def of_note(note: str) -> "Reason":
        """The reason that a manifest's `note` stands for. No other code reads those words.

        Unknown words give the cause UNSUITABLE.
        """
        if cause := _FIXED_CAUSES.get(note):
            return Reason(cause)
        broken = _BROKEN.match(note)
        return Reason(Cause.BROKEN, note, broken[1]) if broken else Reason(Cause.UNSUITABLE, note)

    @property
    def note(self) -> str:
        """The reason in full, for one photo."""
        return _FIXED_WORDS.get(self.cause, self.detail)

    @property
    def heading(self) -> str:
        """The words under which a report counts the photos with this reason."""
        return f"broken {self.kind}" if self.cause == Cause.BROKEN else self.note
