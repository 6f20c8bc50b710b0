"""Coding the clip of a Live or motion photo again with HEVC, above a checked floor."""
