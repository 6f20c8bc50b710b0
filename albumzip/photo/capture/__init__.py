"""When a photo or video was taken, by its metadata, its sidecars or its name.

A time is in seconds since 1970 on the camera's clock, counted as if that were UTC. The parsers
read what they can of a file that is damaged or cut off, and load no image library.
"""
