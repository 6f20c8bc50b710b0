"""The routes by which a worker codes one file.

`table` lists the routes, and tries each that suits a file. `job` defines what a route gets and
returns. The lossy routes are `hevc`, `jpeg` and `heic`; `race` decides between the first two, and
`lossy` makes their records. The exact routes are `learned`, `raster` and, as the last resort,
`exact`. `metadata` codes what lies around a JPEG's image, and `predicted` has the tasks that try a
photo's parent.
"""
