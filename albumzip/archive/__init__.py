"""Packs, the catalog, and the operations on an archive."""
