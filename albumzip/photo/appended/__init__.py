"""What phones append to a JPEG or HEIC, and the lengths and offsets that locate it."""
