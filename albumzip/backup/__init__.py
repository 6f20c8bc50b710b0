"""Plug-ins for the backup tools git-annex, restic and borg."""
