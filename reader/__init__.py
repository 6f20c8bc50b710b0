"""A plain, slow reader of albumzip archives, written from format.md, coder.md and raster.md.

It imports nothing of albumzip. Each module names the section of those documents that it follows.

    cli          the command
    packs        the packs, their manifests and their stored blobs
    history      which files the archive shows, and under which names
    contents     how a file is rebuilt from blobs and from other images
    output       writing files into a folder
    programs     zstd, ffmpeg and the other programs that decode standard formats
    jpeg, scan_reader, scan_writer      the JPEG standard
    metadata, rendering                 a JPEG file from its metadata and its image or picture
    pixels, alignment                   a parent as a prediction of its child
    learned, band                       the learned coder
    hevc, lossless, cabac               HEVC pictures
    raster, deflate                     PNG files, and TIFF files of format 2
    strips, strip_codings, linear       TIFF and RAW files
"""
