"""The loops that go round a traced law. Each point sums its own pairs in a fixed order, so results do not
depend on the number of threads."""

import ctypes
from collections.abc import Callable, Sequence
from importlib.resources import files
from string import Template

import torch
from torch import Tensor

from somice_torch.sph.native.building import load
from somice_torch.sph.native.tracing import trace

_FUNCTION = Template("""
extern "C" void run(void* const* data, const int32_t* table, int64_t n, int64_t width, int threads) {
    $pointers
#pragma omp parallel for schedule(static) num_threads(threads) if (n * width > 8192)
    $loop
}
""")
_LOOPS = {
    # Offsets [K]: vectors run along the points, so every load is contiguous.
    1: """for (int64_t first = 0; first < n; first += 256) {
        const int64_t last = std::min(n, first + 256);
        alignas(64) real $blocks;
        for (int64_t k = 0; k < width; ++k) {
            const int64_t offset = table[k], from = std::max(first, -offset), to = std::min(last, n - offset);
#pragma omp simd
            for (int64_t i = from; i < to; ++i) {
                const int64_t j = i + offset;
                $law
                $add_to_blocks
            }
        }
        for (int64_t i = first; i < last; ++i) { $store_blocks }
    }""",
    # A table [N, K]: vectors run along each point's neighbours.
    2: """for (int64_t i = 0; i < n; ++i) {
        real $zeros;
        const int32_t* row = table + i * width;
#pragma omp simd reduction(+ : $sums)
        for (int64_t k = 0; k < width; ++k) {
            const int32_t j = std::max(row[k], 0);
            $law
            $add_if_listed
        }
        $store
    }""",
}
_PER_OUTPUT = {
    "blocks": (", ", "sum{a}[256] = {{}}"),
    "add_to_blocks": (" ", "sum{a}[i - first] += {value};"),
    "store_blocks": (" ", "out{a}[i] = sum{a}[i - first];"),
    "zeros": (", ", "sum{a} = 0"),
    "sums": (", ", "sum{a}"),
    "add_if_listed": (" ", "sum{a} += row[k] >= 0 ? {value} : 0;"),
    "store": (" ", "out{a}[i] = sum{a};"),
}
_TYPES = {torch.float32: "float", torch.float64: "double"}


class Loop:
    """Sums `law` over each point's partners, for tables with `rank` dimensions.

    `at_partner` says of each of the law's arguments whether it is read at the partner or at the point.
    """

    def __init__(
        self, law: Callable[..., Sequence[Tensor]], at_partner: Sequence[bool], rank: int, dtype: torch.dtype
    ) -> None:
        statements, values = trace(law, [f"a{b}" for b in range(len(at_partner))])
        loads = [f"const real a{b} = in{b}[{'j' if far else 'i'}];" for b, far in enumerate(at_partner)]
        parts = {
            name: joint.join(form.format(a=a, value=value) for a, value in enumerate(values))
            for name, (joint, form) in _PER_OUTPUT.items()
        }
        arrays = [f"in{b}" for b in range(len(at_partner))] + [f"out{a}" for a in range(len(values))]
        function = _FUNCTION.substitute(
            pointers="\n    ".join(
                f"real* const {name} = (real*) data[{n}];" for n, name in enumerate(arrays)
            ),
            loop=Template(_LOOPS[rank]).substitute(parts, law="\n".join(loads + statements)),
        )
        header = f"typedef {_TYPES[dtype]} real;\n#define SINGLE {int(dtype == torch.float32)}\n"
        self._run = load(header + files(__package__).joinpath("prelude.h").read_text() + function).run
        self._run.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64, ctypes.c_int]
        self._run.restype = None
        self._addresses = ctypes.c_void_p * len(arrays)
        self._outputs = len(values)

    def __call__(self, columns: Sequence[Tensor], table: Tensor, count: int) -> tuple[Tensor, ...]:
        """The sums, [count] each. Nothing is checked here: sizes, types and indices must be right."""
        columns = [column.contiguous() for column in columns]
        sums = [columns[0].new_empty(count) for _ in range(self._outputs)]
        addresses = self._addresses(*[array.data_ptr() for array in columns + sums])
        table = table.contiguous()
        self._run(addresses, table.data_ptr(), count, table.shape[-1], torch.get_num_threads())
        return tuple(sums)
