"""Fuzz the parser of clips and the swap: python -m tools.fuzz_movie -max_total_time=600"""

import contextlib
import sys
from dataclasses import replace

import atheris

with atheris.instrument_imports(include=["albumzip"]):
    from albumzip.codec.clip.siting import chroma_siting
    from albumzip.errors import UnsuitableError
    from albumzip.photo.movie import content_identifier, is_live_clip, is_recoded, track_digest
    from albumzip.photo.movie.swap import with_coding
    from albumzip.photo.movie.units import carried_messages, record_units, sample_units
    from albumzip.photo.movie.video import Video

from tests import clips
from tools.fuzzing import fuzz


def movies(data: bytes) -> None:
    """Fuzz one file. It is refused, or takes other samples in another order and keeps the rest."""
    is_live_clip(data), is_recoded(data)
    try:
        video = Video.read(data)
    except UnsuitableError:
        return
    track_digest(data)
    description, coding = video.description, video.coding
    with contextlib.suppress(UnsuitableError):
        units = record_units(description) + sample_units(description, coding.samples[0])
        carried_messages(description, units)
        chroma_siting(units, description.is_hevc)
    other = replace(coding, samples=[s[::2] for s in coding.samples], times=coding.times[::-1])
    with contextlib.suppress(UnsuitableError):
        result = with_coding(video, other).movie.data
        assert content_identifier(result) == content_identifier(data)


def _seeds() -> list[bytes]:
    small = {"size": (64, 64), "params": "qp=50"}
    return [
        clips.retagged(clips.movie(0, "A", **small)),
        clips.movie(0, "A", codec="libx265", **small),
        clips.movie(container="mp4", videos=2, **small),
    ]


def main() -> None:
    fuzz(movies, _seeds(), sys.argv[1:])


if __name__ == "__main__":
    main()
