"""Turns a law for one pair into a vectorized loop over all pairs, for the CPU.

Inductor was measured on the same laws: its loops ran several times slower, and it took half a minute for
each size of problem. These compile in about a second, serve every size, and are kept between runs.
"""

from somice_torch.sph.native.building import why_not_compiled
from somice_torch.sph.native.loops import Loop, lattice_loop, table_loop
from somice_torch.sph.native.points import PointLoop, point_loop
from somice_torch.sph.native.tracing import simplified

__all__ = ["Loop", "PointLoop", "lattice_loop", "point_loop", "simplified", "table_loop", "why_not_compiled"]
