"""Vectorized C++ round each loop. Each sum is taken in a fixed order, so results do not depend on the number
of threads."""

import ctypes
import re
import threading
from collections.abc import Sequence
from string import Template
from weakref import WeakValueDictionary

import torch
from torch import Tensor

from somice_torch.codegen.backend import Compiled
from somice_torch.codegen.cpp import build, pool
from somice_torch.codegen.cpp.memory import Arrays
from somice_torch.codegen.graph import Value
from somice_torch.codegen.loops import COLUMN, Formula, Kernel, LatticeSum, Loop, Read, TableSum, scopes

_FUNCTION = Template("""
$arguments
extern "C" void run(const Arguments* given, int threads) {
    const Arguments& a = *given;
    $body
}
""")
_FORMULA = Template("""
    const Column columns[] = {$columns};
    const auto formula = [](const void* given, void* const* blocks, int64_t first, int64_t points) {
        typedef Vector V;
        const Arguments& a = *static_cast<const Arguments*>(given);
        $own
        for (int64_t i = 0; i < points; i += LANES) {
            $statements
        }
    };
    const int count = sizeof columns / sizeof *columns;
    somice_walk(threads, n, sizeof(real), columns, $reads, count, formula, given);""")
# Vectors run along each point's neighbours.
_TABLE = Template("""
    in_chunks(threads, n, 256, [=](int64_t start, int64_t end) {
        typedef Vector V;
        for (int64_t i = start; i < end; ++i) {
            V $sums;
            for (int64_t first = 0; first < width; first += LANES) {
                int32_t j[LANES];
                const auto listed = partners(table + i * width + first, width - first, j);
                $law
            }
            $store
        }
    });""")
# Vectors run along the points, so every load and store is contiguous. A pair adds to both of its points, and
# its kernel is computed once. Stripes are so long that two of the same parity never reach the same point.
_LATTICE = Template("""
    int64_t reach = 0;
    for (int64_t k = 0; k < width; ++k) reach = most(reach, table[k]);
    const int64_t stripe = 2 * reach / BLOCK * BLOCK + BLOCK, stripes = (n + stripe - 1) / stripe;
    $clear
    for (int64_t parity = 0; parity < 2; ++parity) {
        parallel(n * width > 32768 ? threads : 1, (stripes + 1 - parity) / 2, [=](int64_t chunk) {
            const int64_t start = (2 * chunk + parity) * stripe;
            for (int64_t first = start; first < least(n, start + stripe); first += BLOCK) {
                const int64_t last = least(n, first + BLOCK);
                alignas(64) real unused[BLOCK] = {}, $sums;
                for (int64_t k = 0; k < width; ++k) {
                    const int64_t offset = table[k];
                    if ($mirrored && offset < 0) continue;
                    const int64_t from = most(first, -offset), to = least(last, n - offset);
                    const bool twice = $mirrored && offset == 0;  // a point and itself are one pair
                    $partners
                    int64_t i = from;
                    for (; i + $copies * LANES <= to; i += $copies * LANES) {
                        typedef Vector V;
                        $vectors
                    }
                    for (; i < to; ++i) {
                        typedef real V;
                        $scalars
                    }
                }
                for (int64_t i = first; i < last; ++i) { $store }
            }
        });
    }
    $scale""")
_SHORT = 60  # nodes; a longer law has no registers to spare for a second vector in flight
_SCRATCH: WeakValueDictionary[tuple[int, torch.dtype], Tensor] = WeakValueDictionary()
_RESULTS = Arrays()


class Cpp(Compiled):
    """One function for each loop, on `torch.get_num_threads()` threads."""

    name = "cpp"

    def scratch(self, like: Tensor, size: int) -> Tensor:
        """One for each thread, while a program holds it. New pages would cost more than the loops."""
        key = threading.get_ident(), like.dtype
        if (array := _SCRATCH.get(key)) is None or len(array) < size:
            with torch.inference_mode(False):
                array = _SCRATCH[key] = Arrays()(like, size)
        return array

    def fresh(self, like: Tensor, size: int) -> Tensor:
        return _RESULTS(like, size)

    def release(self) -> None:
        _RESULTS.clear()

    def build(self, loops: tuple[Loop, ...], dtype: torch.dtype) -> Kernel:
        arguments, body = scopes(loops, [_BODIES[type(loop)](loop) for loop in loops])  # type: ignore[operator]
        # A formula has no inner loop to gain from more, and a long one would take minutes.
        flags = [f"-O{1 + (len(loop.nodes) < 1000)}" for loop in loops if isinstance(loop, Formula)]
        run = build.load(_FUNCTION.substitute(arguments=arguments, body=body), dtype, *flags).run
        run.argtypes, run.restype = [ctypes.c_char_p, ctypes.c_int], None
        return lambda device, count, packed: run(packed, pool.threads())


def _formula(loop: Formula) -> str:
    """Its arguments are those of the first loop in `scopes`."""
    own: list[str] = []
    columns: list[str] = []

    def block(name: str, stride: int, shift: int | None = None) -> None:
        own.append(f"real* const {name} = static_cast<real*>(blocks[{len(columns)}]);")
        columns.append(f"{{{name}, {stride}, {0 if shift is None else f'shift{shift}'}}}")

    for b, (kind, stride, shift) in enumerate(loop.reads):
        if kind == COLUMN and stride:
            block(f"in{b}", stride, shift)
        else:
            own.append(f"const auto in{b} = {'*' if kind == COLUMN else ''}a.in{b}_0;")
    for a, stride in enumerate(loop.strides):
        block(f"out{a}", stride)

    def load(name: str, read: Read) -> str:
        if read.type != COLUMN:
            return f"indices<{read.stride}>({name} + {read.stride} * (first + i), points - i)"
        return f"load<V>(streamed({name} + i))" if read.stride else f"{name} - V{{}}"

    return _FORMULA.substitute(
        columns=", ".join(columns),
        own="\n".join(own),
        statements="\n".join(loop.statements(load, "store(streamed({0} + i), {2});")),
        reads=len(columns) - len(loop.strides),
    )


def _table(loop: TableSum) -> str:
    graph, values = loop.graph
    reads = [f"gather(in{b}, j)" if far else f"in{b}[i] - V{{}}" for b, far in enumerate(loop.at_partner)]
    outputs = range(len(values))
    uses = [(value, f"sum{a} += listed ? {value} : V{{}};") for a, value in enumerate(values)]
    return _TABLE.substitute(
        sums=", ".join(f"sum{a} = {{}}" for a in outputs),
        law="\n".join(graph.statements(reads, uses)),
        store=" ".join(f"out{a}[i] = total(sum{a});" for a in outputs),
    )


def _lattice(loop: LatticeSum) -> str:
    graph, values = loop.graph
    near, far = values[: loop.outputs], values[loop.outputs :]
    # A constant factor is taken out of the sum.
    factors = [abs(a.factor or b.factor or 1) for a, b in zip(near, far, strict=True)]
    near, far = (
        [Value(v.factor / f, v.node) for v, f in zip(side, factors, strict=True)] for side in (near, far)
    )
    outputs, scattered = range(loop.outputs), [a for a in range(loop.outputs) if far[a].factor]
    reads = [f"load<V>(in{b} + {at})" for at in ("i", "i + offset") for b in range(loop.columns)]
    uses = [(near[a], f"add(sum{a} + i - first, {near[a]});") for a in outputs if near[a].factor]
    uses += [(far[a], f"add(far{a} + i - first, {far[a]});") for a in scattered]
    lines, copies = graph.statements(reads, uses), 1 + (len(graph.nodes) < _SHORT)
    return _LATTICE.substitute(
        mirrored=str(loop.mirrored).lower(),
        clear=_each_point([f"out{a}[i] = 0;" for a in scattered]),
        sums=", ".join(f"sum{a}[BLOCK] = {{}}" for a in outputs),
        partners=" ".join(
            f"real* const far{a} = twice ? unused : out{a} + first + offset;" for a in scattered
        ),
        copies=copies,
        vectors=_interleaved(lines, copies),
        scalars="\n".join(lines),
        store=" ".join(
            f"out{a}[i] {'+=' if a in scattered else f'= real({factors[a]!r}) *'} sum{a}[i - first];"
            for a in outputs
        ),
        scale=_each_point([f"out{a}[i] *= real({factors[a]!r});" for a in scattered if factors[a] != 1]),
    )


def _each_point(statements: Sequence[str]) -> str:
    loops = " ".join(f"for (int64_t i = start; i < end; ++i) {statement}" for statement in statements)
    return loops and f"in_chunks(threads, n, 16384, [=](int64_t start, int64_t end) {{ {loops} }});"


def _interleaved(lines: Sequence[str], copies: int) -> str:
    """Each line for several vectors in turn, so that the processor has independent chains to overlap."""
    return "\n".join(
        re.sub(r"\bv\d+", rf"\g<0>_{copy}", line).replace("+ i", f"+ {copy} * LANES + i")
        for line in lines
        for copy in range(copies)
    )


_BODIES = {Formula: _formula, TableSum: _table, LatticeSum: _lattice}
