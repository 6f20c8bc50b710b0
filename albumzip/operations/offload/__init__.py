"""The command `offload`: the only code that deletes originals.

`places` checks the source, the archive and its copies, and `survey` lists the files that are to go.
`run` joins the steps. `rounds` packs as much as there is room for, and then hands those files on:
`proof` rebuilds them from each copy on disk, and `deletion` deletes the originals that match.
"""
