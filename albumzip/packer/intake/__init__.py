"""The first stage: deciding what in a source is new, and reading it.

`remembered` completes the settings, and `files` walks the source and yields the work. `statuses`
spares it reading unchanged files, and `already_stored` tells which bytes the archive has.
`exact_rules` tells which photos keep their bytes in a lossy run. `duplicates` finds JPEGs whose
image is stored, with `format1` for the oldest packs. `bases` finds the stored file that any other
differs little from, and `cuts` the parts of a large one. `entries` makes the entries. Where a name
has other bytes, `edits` judges them with the help of `differences`, and `placement` records the
verdict.
"""
