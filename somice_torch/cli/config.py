"""From what Hydra composed to a checked `Config`, with all of its errors at once."""

import difflib
import re
from collections.abc import Iterator
from dataclasses import Field, asdict, fields, is_dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from somice_torch.cli import seas, tables
from somice_torch.cli.schema import BUILT_IN_BED, UNUSED, Config
from somice_torch.errors import InputError

_TYPES = {int: "a whole number", bool: "true or false"}
_FILES = re.compile(
    r"site\.(bed|shore)|waves\.record|obstacle\.outline|constraints\.(region|keep_out)"
    r"|structures\..+\.outline|objectives\..+\.zone|climate\.states\..+\.record"
)
_ORDERED = (
    ("optimizer.smallest_step", "optimizer.first_step"),
    ("optimizer.first_step", "optimizer.largest_step"),
    ("optimizer.mu_min", "optimizer.mu_max"),
    ("mesh.outline_size", "mesh.far_size"),
)


def leaves(section: Any, prefix: str = "") -> Iterator[tuple[str, Field[Any], Any]]:
    """Each key's dotted name, its field and its value."""
    for field in fields(section):
        value = getattr(section, field.name)
        if is_dataclass(value):
            yield from leaves(value, f"{prefix}{field.name}.")
        else:
            yield prefix + field.name, field, value


FIELDS = {name: field for name, field, _ in leaves(Config())}
DEFAULTS = {name: value for name, _, value in leaves(Config())}
SECTIONS = {name.partition(".")[0] for name in FIELDS if "." in name}


def load(composed: DictConfig) -> Config:
    """Hydra would stop at the first wrong type, so it composes plain values, and they are typed here."""
    typed = OmegaConf.structured(Config)
    faults: dict[str, str] = {}
    for name in _names(cast(dict[str, Any], OmegaConf.to_container(composed))):
        if fault := _assign(typed, composed, name):
            faults[name] = fault
    config = cast(Config, OmegaConf.to_object(typed))
    # A refused value was left at its default, which says nothing of what the user meant.
    across = [fault for names, fault in _conflicts(config) if not any(_among(faults, name) for name in names)]
    if messages := [*faults.values(), *across]:
        listed = f"the config has {len(messages)} errors:" + "".join(f"\n  - {text}" for text in messages)
        raise InputError(listed if len(messages) > 1 else messages[0])
    return config


def names_a_file(name: str) -> bool:
    """Whether text under this key is a file's name."""
    return _FILES.fullmatch(name) is not None


def input_files(config: Config) -> dict[str, Path]:
    names = {name: value for name, _, value in leaves(config)} | dict(tables.leaves(config))
    names = {name: value for name, value in names.items() if names_a_file(name)}
    names |= {f"constraints.keep_out.{index}": zone for index, zone in enumerate(config.constraints.keep_out)}
    if config.site.bed == BUILT_IN_BED:
        del names["site.bed"]
    return {key: path(name) for key, name in names.items() if isinstance(name, str)}


def path(name: str) -> Path:
    # A shell leaves the ~ of key=~/file alone.
    return Path(name).expanduser() if name.startswith("~/") else Path(name)


def to_yaml(config: Config) -> str:
    """The keys that the run uses, with its files' paths made absolute."""
    tree = OmegaConf.create(
        {key: value for key, value in asdict(config).items() if key not in UNUSED[config.case]}
    )
    for name, file in input_files(config).items():
        OmegaConf.update(tree, name, str(file.resolve()))
    if config.resume is not None:
        tree.resume = str(path(config.resume).resolve())
    return OmegaConf.to_yaml(tree)


def unknown(name: str) -> str:
    alike = [key for key in FIELDS if key.rpartition(".")[2] == name.rpartition(".")[2]]
    guesses = difflib.get_close_matches(name, [*FIELDS, "experiment"], n=1, cutoff=0.8) or alike
    return f"{name} is not a key; " + (
        f"did you mean {guesses[0]}?" if guesses else "somice --help lists them"
    )


def _among(faults: dict[str, str], name: str) -> bool:
    return name in faults or name.partition(".")[0] in faults


def _names(tree: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in tree.items():
        name = f"{prefix}{key}"
        if isinstance(value, dict) and value and name not in FIELDS:
            yield from _names(value, name + ".")
        elif not (name in SECTIONS and value == {}):
            yield name


def _assign(typed: DictConfig, composed: DictConfig, name: str) -> str | None:
    """Copy one value into the schema, or say what is wrong with it."""
    if name in SECTIONS:
        example = next(key for key in FIELDS if key.startswith(name + "."))
        return f"{name} is a section, not a value; set its keys, such as {example}"
    if name not in FIELDS:
        return unknown(name)
    try:
        given = plain(OmegaConf.select(composed, name, throw_on_missing=True))
    except OmegaConfBaseException as error:
        return f"{name} has no value: {str(error).splitlines()[0]}"
    field = FIELDS[name]
    rule = field.metadata.get("rule")
    try:
        OmegaConf.update(typed, name, given, merge=False)
        if rule is None or rule.holds(plain(OmegaConf.select(typed, name))):
            return None
        wanted = rule.wanted
    except (OmegaConfBaseException, OverflowError):
        wanted = _TYPES.get(cast(type, field.type), rule.wanted if rule else "text")
    OmegaConf.update(typed, name, DEFAULTS[name], merge=False)
    return f"{name} must be {wanted}; it is {'null' if given is None else repr(given)}"


def plain(value: Any) -> Any:
    return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value


def _conflicts(config: Config) -> Iterator[tuple[tuple[str, ...], str]]:
    """Faults that no one key's rule sees, each with the keys that it rests on."""
    values = {name: value for name, _, value in leaves(config)}
    for name, value in values.items():
        if name.partition(".")[0] in UNUSED[config.case] and value != DEFAULTS[name]:
            yield ("case",), f"{name}={value} has no effect, since this experiment has case={config.case}"
    for name, file in input_files(config).items():
        if not file.is_file():
            moved = f"; if it has moved since that run, pass {name}=FILE" if config.resume else ""
            yield (name,), f"{name}: {file} {'is not a file' if file.exists() else 'does not exist'}{moved}"
    yield from _task_conflicts(config)
    yield from tables.faults(config)
    yield from _design_conflicts(config)
    for low, high in _ORDERED:
        if None not in (values[low], values[high]) and values[low] > values[high]:
            yield (low, high), f"{low} ({values[low]:g}) must not be above {high} ({values[high]:g})"
    if config.obstacle.outline is None and config.task != "verify":
        keys = ("obstacle.outline", "obstacle.center", "obstacle.half_axes", "structures", "task")
        if (
            config.obstacle.center is None
            and config.task != "simulate"
            and not tables.entries(config, "structures")
        ):
            yield (
                keys,
                f"task={config.task} needs an obstacle; set obstacle.outline, obstacle.center or structures",
            )
        if config.obstacle.center is not None and config.obstacle.half_axes is None:
            yield keys, "obstacle.center needs obstacle.half_axes"
    if config.case == "basin":
        yield from _basin_conflicts(config)


def _task_conflicts(config: Config) -> Iterator[tuple[tuple[str, ...], str]]:
    if config.task == "verify" and config.resume is None:
        yield ("resume",), "task=verify needs resume=FOLDER, the folder of the run to check"
    if config.task not in ("optimize", "verify") and config.resume is not None:
        remedy = "to use that run's outline, pass its shape.geojson as obstacle.outline"
        yield ("task",), f"resume serves task=optimize and task=verify, not task={config.task}; {remedy}"
    if config.case == "basin" and config.task != "verify" and config.verify.cell_size is not None:
        yield ("task",), f"verify.cell_size has no effect with task={config.task}"


def _design_conflicts(config: Config) -> Iterator[tuple[tuple[str, ...], str]]:
    values = {name: value for name, _, value in leaves(config)}
    changed = [name for name, value in values.items() if value != DEFAULTS[name]]
    if config.case == "paper":
        for name in (
            "obstacle.reflection",
            "obstacle.crest",
            "constraints.max_volume",
            "optimizer.coarse_spacings",
        ):
            if name in changed:
                yield ("case",), f"{name} has no effect, since this experiment has case=paper"
        return
    if config.sand.law is None and (idle := [name for name in changed if name.startswith("sand.")]):
        yield ("sand.law",), f"{idle[0]} has no effect until sand.law is meyer_peter_mueller or grass"
    if "climate.tail" in changed and not tables.entries(config, "climate.states"):
        yield ("climate.states",), "climate.tail has no effect without climate.states"
    spacings = [*config.optimizer.coarse_spacings, config.water.spacing]
    if config.task == "optimize" and any(a <= b for a, b in pairwise(spacings)):
        yield (
            ("water.spacing",),
            f"optimizer.coarse_spacings must fall towards water.spacing; they go {spacings}",
        )


def _basin_conflicts(config: Config) -> Iterator[tuple[tuple[str, ...], str]]:
    site = config.site
    if site.bed is None:
        source = f" This experiment's bed is public. {site.source}" if site.source else ""
        yield ("case", "site.bed"), f"site.bed is needed: pass site.bed=FILE.tif.{source}"
    for name, value in ("site.bounds", site.bounds), ("site.shore", site.shore):
        if value is None:
            yield ("case", name), f"{name} is needed, as [west, south, east, north]"
    if site.bed == BUILT_IN_BED and (site.crs or site.bed_crs):
        yield (), "the built-in bay lies nowhere on Earth, so site.crs and site.bed_crs must be null"
    if not tables.entries(config, "climate.states"):
        yield from _wave_conflicts(config)
    elif not any(tables.faults(config)):
        for name, (_, own) in seas.states(config, settled=False).items():
            yield from ((keys, f"climate.states.{name}: {fault}") for keys, fault in _wave_conflicts(own))


def _wave_conflicts(config: Config) -> Iterator[tuple[tuple[str, ...], str]]:
    waves = config.waves
    yield from seas.faults(waves)
    kind = seas.kind_of(waves)
    if waves.amplitude == 0 and (kind == "solitary" or (kind == "regular" and config.task != "simulate")):
        who = "waves.kind=solitary" if kind == "solitary" else f"task={config.task}"
        yield ("task",), f"{who} needs waves, but waves.amplitude is 0"
