"""PNG, TIFF and RAW files through lossless image codecs, as docs/raster.md defines it."""
