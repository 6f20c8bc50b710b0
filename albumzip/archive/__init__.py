"""The archive format: writing packs, reading them, and rebuilding files from them.

One pack: `records` defines the manifest, `manifest` encodes and validates it, and `packwriter` and
`packreader` lay out and read the file. `contents` has a type for each kind of content, which
`conversion` makes from the records. `dictionaries`, `escaping`, `hashing` and `reasons` help.

The folder: `store` finds, locks and adds packs, and `writer` keeps the `ledger` and the `parity` in
step. `inventory` tells which packs are there or missing, `mending` gets back a damaged one, and
`scrubbing` remembers which were checked.

What is in it: `catalog` unites all manifests, with `history`, `snapshots` and `removals`. `choice`,
`patterns` and `dates` select files, and `listing` and `naming` present them.

Reading: `reader` rebuilds a file. It asks `resolver` for the parents and `decoder` for the bytes,
and a lossy JPEG passes through `photo`. `parallel` reads many files, and `ranges` parts of files.
`heads` gives the first bytes of a JPEG without decoding its image.

Compacting: `retention` decides what to keep, `rewriting` copies that into new packs, and `grace`
says how long the old ones stay. Only `gate` deletes a pack.
"""
