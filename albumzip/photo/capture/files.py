"""The capture time that a photo or video itself holds, whatever its format."""

from typing import BinaryIO

from albumzip.photo.capture import blocks, containers, quicktime, stills, videos
from albumzip.photo.capture.window import Window


def time_of(source: BinaryIO | bytes) -> int | None:
    """The capture time in a seekable file, or in its leading bytes, or None.

    The content tells the format. Only a failure to read the file raises, with OSError.
    """
    file = Window.of(source)
    start = file.read(0, 600)
    if start[:4] == b"RIFF" and start[8:12] == b"AVI ":
        return videos.of_avi(file)
    if start.startswith(videos.MATROSKA):
        return videos.of_matroska(file)
    if start.startswith(videos.ASF):
        return videos.of_asf(file)
    if containers.has_boxes(start) and containers.box(file, b"moov").size:
        # A CR3 and an animated HEIF have a movie box too, but their EXIF knows better.
        exif = (block for block in blocks.blocks(file) if block[0] is blocks.Kind.EXIF)
        found = stills.of_blocks(exif)
        return quicktime.time_of(file) if found is None else found
    found = stills.time_of(file)
    if found is None and (size := videos.packet_size(start)):
        return videos.of_avchd(file, size)
    return found
