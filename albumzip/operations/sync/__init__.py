"""Making two copies of an archive hold the same files, snapshots and removals.

Packs never change and are named by their hash, so two copies merge as the union of their packs.
Each side gets all its new packs in one step, and loses a pack only through the gate.
"""
