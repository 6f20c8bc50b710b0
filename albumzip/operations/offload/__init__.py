"""The command `offload`: the only code that deletes originals.

`run` joins the steps. `places` checks the source, the archive and its copies, and `intent` the
settings. `survey` lists the files that are to go, and `forecast` tells the user what to expect.
`rounds` packs as much as there is room for, and then hands those files on:
`proof` rebuilds them from each copy on disk, and `deletion` deletes the originals that match.
"""
