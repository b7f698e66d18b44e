"""Where a run will be computed, and whether it fits there."""

import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psutil
import torch

from somice_torch.cli.schema import Config
from somice_torch.coast import sea
from somice_torch.coast.basin import SMOOTHING, Water
from somice_torch.coast.case import Runtime
from somice_torch.coast.grid import with_layers
from somice_torch.coast.paper import PaperSettings
from somice_torch.coast.site import Site
from somice_torch.coast.waves import Waves
from somice_torch.errors import InputError
from somice_torch.sph import why_not_compiled

# A container's limit, which the system's own count of free memory does not show.
_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))
# Numbers held for each site of the lattice. The bay's peak memory grows by 110 for each, by 490 with a
# gradient, and by 1,800 with an eager one.
_FORWARD, _GRADIENT, _EAGER = 150, 650, 3.5
_TRIANGLE = 3000  # bytes in ANUGA; Hilo took 1,900 for each


def choose_runtime(config: Config) -> tuple[Runtime, list[str]]:
    """The runtime, and what the user should know about the choice."""
    device = config.device
    if device == "auto":
        # The paper's few particles would spend their time on a GPU launching kernels.
        device = "cuda" if config.case == "basin" and torch.cuda.is_available() else "cpu"
    if device == "cuda" and not torch.cuda.is_available():
        raise InputError("device=cuda, but PyTorch finds no GPU; use device=cpu, or a CUDA build of PyTorch")
    wanted = config.backend != "eager"
    lack = why_not_compiled(device) if wanted else None
    if lack and config.backend == "compiled":
        raise InputError(f"backend=compiled, but {lack}. Or use backend=eager")
    cost = "about 30 times slower" if config.case == "basin" else "about half as fast"
    notes = [f"Running eagerly, which is {cost}, because {lack}."] if lack else []
    dtype, budget = getattr(torch, config.precision), round(config.memory * 1e9)
    return Runtime(device, dtype, compiled=wanted and not lack, memory=budget), notes


def free_memory(device: str) -> float:
    if device == "cuda":
        return torch.cuda.mem_get_info()[0]
    free = psutil.virtual_memory().available
    for limit in _LIMITS:
        with suppress(OSError, ValueError):
            free = min(free, int(limit.read_text()))
    return free


def check_basin_fits(
    site: Site, waves: Waves, water: Water, duration: float, runtime: Runtime, gradient: bool
) -> None:
    """Refuse a lattice that the memory cannot hold, before any of it is made."""
    layer = sea.layer_width(site, waves, water.spacing, water.gravity)
    west, south, east, north = with_layers(site, layer)
    area = (east - west) * (north - south)
    speed = math.sqrt(water.gravity * -float(torch.from_numpy(site.bed.values).nan_to_num().min()))
    time = duration + layer / speed

    trains, native = len(waves.directions), runtime.compiled and runtime.device == "cpu"
    numbers = (_GRADIENT if gradient else _FORWARD) * (1 if native else _EAGER)

    def need(spacing: float) -> float:
        sites, steps = area / spacing / spacing, time * speed / water.courant / SMOOTHING / spacing
        checkpoints = min(runtime.memory, 6 * sites * steps * runtime.dtype.itemsize) if gradient else 0
        # In float64, and a few copies of each: the rays, and the series at the gauges and offshore.
        series = 32 * (4 * trains * sites + steps * (math.sqrt(sites) + 4 * trains))
        return sites * numbers * runtime.dtype.itemsize + checkpoints + series

    free = free_memory(runtime.device)
    if need(water.spacing) > free:
        fits = _finest(
            need, free, coarsest=min(site.bounds[2] - site.bounds[0], site.bounds[3] - site.bounds[1]) / 10
        )
        spacing = f"water.spacing={fits:g} or more, " if fits else ""
        raise InputError(
            f"water.spacing={water.spacing:g} would need about {_shortage(need(water.spacing), free)}. "
            f"Use {spacing}smaller site.bounds, or a shorter waves.duration"
        )


def check_cells_fit(site: Site, size: float) -> None:
    """Refuse triangles that ANUGA could not hold, or that could not show the site."""
    west, south, east, north = site.bounds
    area = (east - west) * (north - south) if site.wall_depth is None else site.water.area
    need, free = _TRIANGLE * area / size / size / 0.433, free_memory("cpu")
    if need > free:
        raise InputError(f"ANUGA would need about {_shortage(need, free)}. Raise verify.cell_size")
    if size > (widest := min(east - west, north - south) / 4):
        raise InputError(
            f"verify.cell_size={size:g} m is too coarse for the site; use well under {widest:g} m"
        )


def check_paper_fits(settings: PaperSettings, runtime: Runtime) -> None:
    """In the paper's cloud any particle may be the neighbour of any other, and of any point of the map."""
    particles = len(settings.positions) + settings.cloud_count
    points = settings.shore_nodes + 9 * settings.width * settings.height / settings.h / settings.h
    need = 8 * (10 * particles * (particles + points) + points * settings.duration / settings.dt)
    if need > (free := free_memory(runtime.device)):
        raise InputError(
            f"this case would need about {_shortage(need, free)}. Lower paper.cloud_count, paper.shore_nodes "
            "or paper.duration, or raise paper.h or paper.dt"
        )


def _finest(need: Callable[[float], float], free: float, coarsest: float) -> float | None:
    """The finest spacing of two digits that leaves a fifth of the memory free."""
    spacings = (float(f"{coarsest / 1.05**step:.2g}") for step in range(400))
    return min((spacing for spacing in spacings if need(spacing) < 0.8 * free), default=None)


def _shortage(need: float, free: float) -> str:
    return f"{need / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB is free"
