"""The `somice` command: Hydra around one job, and every way of ending turned into an exit status."""

import os
import re
import signal
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from types import FrameType

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from somice_torch.cli import config, seas
from somice_torch.cli.schema import Config
from somice_torch.errors import InputError, SimulationError

FAILED, BAD_INPUT = 1, 2


class JobFailed(Exception):
    """A job's exit status. Hydra's launchers run the rest of a sweep before they raise the first of these."""


class Stopped(KeyboardInterrupt):
    """SIGTERM, as a scheduler sends it."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    ConfigStore.instance().store("schema", asdict(Config()))
    try:
        with _process(_admit_unknown_keys(sys.argv[1:] if arguments is None else arguments)):
            hydra.main(str(conf_folder()), "config", version_base="1.3")(_job)()
    except (JobFailed, SystemExit) as end:
        return int(end.args[0])
    except KeyboardInterrupt as stop:
        print("Interrupted.", file=sys.stderr)
        return 128 + (signal.SIGTERM if isinstance(stop, Stopped) else signal.SIGINT)
    # A job's own errors end above, so these come from the arguments, a config or a folder.
    except (HydraException, OmegaConfBaseException, YAMLError, OSError, ValueError) as error:
        print(f"Error: {_explain(error)}", file=sys.stderr)
        return BAD_INPUT
    return 0


def conf_folder() -> Path:
    """A wheel carries conf/ inside the package. A checkout has it beside the package."""
    package = Path(__file__).resolve().parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def _job(composed: DictConfig) -> None:
    about = HydraConfig.get()
    try:
        notes: list[str] = []
        if composed.get("task") == "verify" and composed.get("resume"):
            from somice_torch.cli.resume import inherit

            composed, notes = inherit(composed, about.overrides.task)
        checked = config.load(composed)
        notes += seas.settle(checked) if checked.case == "basin" else []
        from somice_torch.cli.job import run

        run(checked, Path(about.runtime.output_dir), notes)
    except Exception as error:
        if not isinstance(error, InputError | SimulationError | OSError | MemoryError):
            traceback.print_exc()
        sweep = about.mode == RunMode.MULTIRUN
        where = f" in job {about.job.num}" if sweep else ""
        print(f"Error{where}: {str(error) or type(error).__name__}", file=sys.stderr)
        status = BAD_INPUT if isinstance(error, InputError) else FAILED
        # SystemExit passes Hydra by, so the cause stays the last line.
        raise (JobFailed if sweep else SystemExit)(status) from None


def _admit_unknown_keys(arguments: Sequence[str]) -> list[str]:
    """Hydra stops at the first misspelt key. Let them all through, to be named with the other errors."""
    if any(re.match(r"-m$|--multirun$|-c$|--cfg\b|-sc$|--shell-completion$", word) for word in arguments):
        return list(arguments)
    known = {*config.FIELDS, *config.SECTIONS, "experiment"}
    keys = [re.match(r"(?!hydra\.)([\w.]+)=", word) for word in arguments]
    return [
        "++" + word if key and key[1] not in known else word
        for key, word in zip(keys, arguments, strict=True)
    ]


def _explain(error: Exception) -> str:
    text = str(error)
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        return f"there is no {group} {name!r}; choose from {', '.join(error.options)}"
    if (key := re.match(r"Could not override '([\w.]+)'\.\nTo append", text)) and not key[1].startswith(
        "hydra"
    ):
        return config.unknown(key[1])
    if type(error).__name__ == "OverrideParseException":
        return (
            f"cannot read the argument {getattr(error, 'override', '')!r}: {text.splitlines()[0]}. "
            "Write key=value, and put a value with special characters in quotes, as in \"title='Bay (east)'\""
        )
    cause = (
        f": {str(error.__cause__).splitlines()[0]}"
        if isinstance(error.__cause__, OmegaConfBaseException)
        else ""
    )
    return text.partition("\nConfig search path")[0].strip() + cause


@contextmanager
def _process(arguments: list[str]) -> Iterator[None]:
    """Hydra takes its arguments from the process, and exits with 1 on any error unless told to raise it."""

    def stop(number: int, frame: FrameType | None) -> None:
        raise Stopped("terminated")

    argv, asked = sys.argv, os.environ.get("HYDRA_FULL_ERROR")
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = ["somice", *arguments], "1"
    handler = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, handler)
        sys.argv = argv
        if asked is None:
            del os.environ["HYDRA_FULL_ERROR"]
        else:
            os.environ["HYDRA_FULL_ERROR"] = asked
