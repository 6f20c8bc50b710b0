"""JPEG segments and metadata; from a file to planes and back."""
