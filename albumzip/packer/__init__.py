"""From a source folder to packs, in three stages that `run` joins into one stream.

`intake` decides what is new and reads it. `coding` turns that into contents on the workers, in
batches, and finds parents for similar photos. `writing` gathers the contents into packs, and ends
the run with a snapshot. `routes` has the ways to code one file, which the workers choose from.
"""
