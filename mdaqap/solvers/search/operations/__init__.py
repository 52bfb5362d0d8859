"""The work behind each method in `interface`.

Every operation takes the run, the block of its subject, and two arguments, and gives one number.
A solution, an archive or an array goes as its block's address, and a float as its bits. Every index
is checked here, since kernels have no bounds checks of their own.
"""
