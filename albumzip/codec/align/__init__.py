"""Aligned references: a parent warped and toned to match its child."""
