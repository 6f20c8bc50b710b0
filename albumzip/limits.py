"""Bounds on what albumzip decodes. docs/limits.md says what happens past each."""

MAX_PIXELS = 250_000_000  # of a JPEG that is decoded
MAX_JPEG_BYTES = 256 << 20  # of a JPEG that is parsed; also the most that any blob expands to
MAX_SEGMENTS = 10_000  # of a JPEG that is parsed
MAX_SCANS = 100  # of a JPEG whose coefficients are read
MAX_HEVC_PIXELS = 110_000_000
MAX_HEVC_SIDE = 16_384
MAX_MANIFEST_BYTES = 32 << 20
MAX_CHAIN = 64  # ancestors of one picture
MAX_INSERTS = 64  # embedded JPEGs that are coded apart from their file
MAX_COUNTED = 1 << 24  # the highest serial or tick that was counted from 1; later ones are times
MAX_REFERENCES = 64  # contents in a chain, each of which depends on the next
MIN_LEARNED_BYTES = 12_000  # of an image; a smaller one goes to JPEG XL
LEAST_GAIN = 0.02  # of a photo's size; for less, a parent is not worth its time and its risk
MAX_RASTER_BYTES = 256 << 20  # of the samples of a PNG or TIFF that is decoded
MAX_WHOLE_TIFF_BYTES = 96 << 20  # of a TIFF or RAW file that is coded in one piece
MAX_STRIPS = 1 << 17  # strips, tiles and restart intervals that are coded in one file
MAX_STRIP_SAMPLES = 1 << 27  # in one strip or tile
MAX_BLOB_SAMPLES = 1 << 30  # in all the strips of one blob
MAX_EXACT_DEPTH = 3  # ancestors in the learned coder; each takes as long as the photo to decode
LOSSY_SHARE = 0.9  # of the exact size; a larger lossy coding saves too little to be worth it

# The clips of Live and motion photos. docs/clips.md says what happens past each.
MAX_CLIP_BYTES = 64 << 20
MAX_CLIP_FRAMES = 1_000
MAX_FRAME_PIXELS = 4096 * 3072
MAX_CLIP_PIXELS = 1_500_000_000  # of all frames together
MAX_MOVIE_BOXES = 4_000  # in a clip, at all levels together
MAX_MOVIE_TABLE_BYTES = 400_000  # of the sample tables of a clip's tracks, together
MAX_CLIP_UNITS = 256  # NAL units in one frame, and messages in one of them
MAX_HELD_FRAME_BYTES = 400 << 20  # of decoded frames; a longer clip is decoded for each pass
CLIP_SHARE = 0.8  # of a clip's size; a larger coding saves too little to be worth it
