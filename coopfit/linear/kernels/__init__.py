"""The compiled loops of the direct solver. They release the GIL, and are cached on disk.

Slices are written out as loops, which numba compiles several times faster. numba notices a
change only to the file of the kernel itself, so clear `__pycache__` after editing `vectors`.
"""
