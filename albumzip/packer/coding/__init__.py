"""The second stage: coding the new files on the workers, similar photos from each other.

`batches` splits the work into batches, and hands their photos to `lossy_batch` or `exact_batch`.
Both code by a plan from `parents`, which finds stored candidates through `similar`. `progress`
estimates how far a batch is.
"""
