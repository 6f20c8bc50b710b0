"""JPEG to JPEG recompression."""
