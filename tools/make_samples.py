"""Make samples/album from the photos that scikit-image ships. Credits: samples/README.md."""

from pathlib import Path

import cv2
import numpy as np
from PIL import ExifTags, Image
from skimage import data

ALBUM = Path(__file__).parent.parent / "samples" / "album"
SCENES = {"coffee": 4, "chelsea": 3, "astronaut": 2, "rocket": 1}  # shots of each
BORDER = 16


def retake(scene: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The scene through a camera that moved a little, with its own exposure and noise."""
    height, width = scene.shape[:2]
    size = np.array([width, height]) - 2 * BORDER
    frame = np.float32([[0, 0], [1, 0], [0, 1], [1, 1]] * size)
    seen = np.float32(frame + BORDER + random.uniform(-8, 8, 2) + random.uniform(-3, 3, (4, 2)))
    homography = cv2.getPerspectiveTransform(seen, frame)
    moved = cv2.warpPerspective(scene, homography, size.tolist(), flags=cv2.INTER_LANCZOS4)
    exposed = moved * random.uniform(0.96, 1.04) + random.normal(0, 1.2, (*moved.shape[:2], 1))
    return np.clip(exposed, 0, 255).round().astype(np.uint8)


def main() -> None:
    random = np.random.default_rng(1)
    ALBUM.mkdir(parents=True, exist_ok=True)
    for hour, (name, shots) in enumerate(SCENES.items(), 9):
        for shot in range(1, shots + 1):
            exif = Image.Exif()
            exif[ExifTags.Base.Model] = "Simulated camera"
            captured = f"2020:06:01 {hour:02}:00:{3 * shot:02}"
            exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.DateTimeOriginal] = captured
            photo = Image.fromarray(retake(getattr(data, name)(), random))
            photo.save(ALBUM / f"{name}_{shot}.jpg", quality=95, exif=exif)


if __name__ == "__main__":
    main()
