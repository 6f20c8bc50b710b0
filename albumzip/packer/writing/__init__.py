"""The third stage: gathering coded files into packs, and recording the snapshot.

`builder` fills packs, writes each when it is due, and counts the files for the report. `snapshot`
works out how the source differs from an earlier snapshot, which the run's last pack records.
"""
