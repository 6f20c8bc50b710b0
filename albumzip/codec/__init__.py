"""HEVC, reference alignment and byte-exact coding."""
