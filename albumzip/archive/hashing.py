"""The two forms of SHA-256 that name things in an archive."""

import hashlib


def sha256(*pieces: bytes) -> str:
    """The SHA-256 of the joined pieces, as 64 hexadecimal digits."""
    sha = hashlib.sha256()
    for piece in pieces:
        sha.update(piece)
    return sha.hexdigest()


def digest(*pieces: bytes) -> str:
    """The first 32 hexadecimal digits of the SHA-256 of the joined pieces."""
    return sha256(*pieces)[:32]
