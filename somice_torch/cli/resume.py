"""`resume=FOLDER`: the earlier run's own config, under the keys given on the command line."""

from collections.abc import Sequence
from pathlib import Path

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from somice_torch.cli import config as configs
from somice_torch.errors import InputError
from somice_torch.io import folder as files

# These belong to the machine at hand, or to the new task.
_FRESH = ("task", "resume", "device", "backend", "verify.cell_size")
# The outlines are the earlier run's, and nothing is optimized.
_IDLE = (
    "experiment", "optimizer.", "penalties.", "constraints.max_area",
    "obstacle.outline", "obstacle.center", "obstacle.half_axes", "obstacle.angle",
)  # fmt: skip
_PLACES = ("site.bed", "site.shore", "waves.record", "constraints.region")


def inherit(composed: DictConfig, overrides: Sequence[str]) -> tuple[DictConfig, list[str]]:
    """The config for `task=verify`, and notes on where it departs from the earlier run's."""
    folder = configs.path(str(composed.resume))
    stored = _stored(folder)
    stored.obstacle.outline = None
    region = stored.constraints.get("region")
    if isinstance(region, str) and not Path(region).is_file():  # it is only drawn
        stored.constraints.region = None
    given = [override.partition("=")[0].lstrip("+~") for override in overrides]
    idle = [name for name in given if name.startswith(_IDLE)]
    notes = [f"No effect, since the config is the earlier run's: {', '.join(idle)}."] if idle else []
    changed = []
    for name in dict.fromkeys([*_FRESH, *(name for name in given if name not in idle)]):
        old, new = OmegaConf.select(stored, name), OmegaConf.select(composed, name)
        moved = name in _PLACES and Path(str(old)).name == Path(str(new)).name
        if name not in (*_FRESH, "title") and old != new and not moved:
            changed.append(name if name in _PLACES else f"{name}={new} (it was {old})")
        OmegaConf.update(stored, name, new, force_add=True)
    if changed:
        notes.append(f"This check differs from the run that made the outline: {', '.join(changed)}.")
    return stored, notes


def _stored(folder: Path) -> DictConfig:
    result = files.read_result(folder)
    if result.get("task") not in ("optimize", "simulate"):
        raise InputError(
            f"resume={folder} is a run of task={result.get('task')}; verify needs one of optimize or simulate"
        )
    try:
        stored = OmegaConf.merge({"obstacle": {}, "constraints": {}}, OmegaConf.load(folder / files.CONFIG))
        assert isinstance(stored, DictConfig)
    except (OSError, ValueError, YAMLError, OmegaConfBaseException) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"the earlier run's {folder / files.CONFIG} cannot be read: {reason}") from None
    if stored.get("case") == "paper":
        raise InputError(
            f"resume={folder} is one of the paper's examples, which have no body of water for another "
            "solver to run; verify a site, such as experiment=bay"
        )
    if not {"site", "waves", "water"} <= set(stored):
        raise InputError(f"the earlier run's {folder / files.CONFIG} is cut short; repeat that run")
    return stored
