"""What a structure is judged by. Each objective is a small `nn.Module`; `Term` weights it in the sum J."""

from somice_torch.coast.objectives.base import Objective, Term
from somice_torch.coast.objectives.bed import BedShear, ErodedVolume
from somice_torch.coast.objectives.harbour import Calm
from somice_torch.coast.objectives.probes import Probes, Readings, along_shore, over_area
from somice_torch.coast.objectives.shore import EnergyFlux, Neighbour, RunUp, WaveHeight

# By their names in a config. Each takes a `zone` first, and then plain numbers.
OBJECTIVES: dict[str, type[Objective]] = {
    "wave_height": WaveHeight,
    "energy_flux": EnergyFlux,
    "run_up": RunUp,
    "bed_shear": BedShear,
    "calm": Calm,
    "neighbour": Neighbour,
    "eroded_volume": ErodedVolume,
}

__all__ = [
    "OBJECTIVES",
    "BedShear",
    "Calm",
    "EnergyFlux",
    "ErodedVolume",
    "Neighbour",
    "Objective",
    "Probes",
    "Readings",
    "RunUp",
    "Term",
    "WaveHeight",
    "along_shore",
    "over_area",
]
