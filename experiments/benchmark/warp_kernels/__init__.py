"""The law in Warp's kernels, in float32. Lengths are in spacings, and `motion` is the shift and the velocity.

Warp does not repeat a loop before it differentiates what follows. So a kernel with a loop only adds up, and
what is done with the sums is a kernel of its own.
"""
