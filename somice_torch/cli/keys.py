"""The config's keys by their dotted names, and which of them name files."""

import re
from collections.abc import Iterator
from dataclasses import Field, fields, is_dataclass
from pathlib import Path
from typing import Any

from somice_torch.cli import tables
from somice_torch.cli.schema import BUILT_IN_BED, Config

_FILES = re.compile(
    r"site\.(bed|mesh|shore)|(waves|climate)\.record|obstacle\.outline|constraints\.(region|keep_out)"
    r"|structures\..+\.outline|objectives\..+\.zone|climate\.states\..+\.record"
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
