"""HEVC pictures that each name their own reference. Section numbers are of ITU-T H.265."""
