"""The tasks of `estimate`: what packing one sampled file costs. They touch no disk.

`jpeg` and `heic` code a miniature of a photo, and scale its costs up. `others` codes any other file
or clip. `glance` gives first figures for a JPEG without compiled code. `timed` measures the work,
and `timing` has every constant that turns it into the time of a `pack`.
"""
