"""The `somice` command: Hydra around one job, and every way of ending turned into an exit status."""

import gc
import os
import re
import signal
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager
from functools import partial
from pathlib import Path
from types import FrameType

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from somice_torch.cli import sweep, torchrun
from somice_torch.cli.arguments import as_keys
from somice_torch.cli.config import formats, keys, loading, seas, tables, user_file
from somice_torch.cli.config.quoting import quoted, with_quoted_path
from somice_torch.cli.tasks import TASKS
from somice_torch.errors import DistributedError, InputError, SimulationError

FAILED, BAD_INPUT = 1, 2
_SWEEPS = {"-m", "--multirun"}


class Stopped(KeyboardInterrupt):
    """SIGTERM, as a scheduler sends it."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    tasks = "".join(f"  {name:16}{task.purpose}\n" for name, task in TASKS.items())
    ConfigStore.instance().store("schema", formats.defaults() | {"hydra": {"help": {"header": tasks}}})
    words = sys.argv[1:] if arguments is None else list(arguments)
    if "--template" in words:
        print((conf_folder() / "template.yaml").read_text(encoding="utf-8"), end="")
        return 0
    if re.search(r"(^| )(-h|--help|-c ?job|--cfg[ =]job)( |$)", " ".join(words)):
        words.append("--resolve")  # so that it prints the defaults of the config's own format
    status = _launch(words)
    try:  # whatever ended a sweep, the runs that it did finish are compared
        return max(status, sweep.compare())
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 128 + signal.SIGINT


def _launch(arguments: list[str]) -> int:
    try:
        if torchrun.size() > 1 and _SWEEPS & set(arguments):
            raise InputError("torchrun shares out one run; for a sweep, use hydra/launcher=joblib without it")
        words = _with_folder(_admit_unknown_keys(_files_alone(user_file.as_experiment(arguments))))
        with _process([with_quoted_path(word, bool(_SWEEPS & set(words))) for word in words]):
            hydra.main(str(conf_folder()), "config", version_base="1.3")(_job)()
    except SystemExit as end:
        return int(end.args[0])
    except KeyboardInterrupt as stop:
        cause = " torchrun does that to every process when one dies." if torchrun.size() > 1 else ""
        print(f"Interrupted.{cause if isinstance(stop, Stopped) else ''}", file=sys.stderr)
        return 128 + (signal.SIGTERM if isinstance(stop, Stopped) else signal.SIGINT)
    # A job's own errors end in `_job`, so these come from the arguments, a config or a folder.
    except (HydraException, OmegaConfBaseException, YAMLError, OSError, ValueError) as error:
        print(f"Error: {as_keys(_explain(error))}", file=sys.stderr)
        return BAD_INPUT
    except RuntimeError as error:  # a launcher's
        print(f"Error: the sweep's launcher gave up: {str(error).strip()}", file=sys.stderr)
        return FAILED
    return 0


def conf_folder() -> Path:
    """A wheel carries conf/ inside the package. A checkout has it beside the package."""
    package = Path(__file__).resolve().parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def _job(composed: DictConfig) -> None:
    launch = HydraConfig.get()
    folder = Path(launch.runtime.output_dir)
    with chdir(launch.runtime.cwd):  # paths count from where the command was given, despite hydra.job.chdir
        if launch.mode == RunMode.MULTIRUN:
            title = str(OmegaConf.select(composed, "title", throw_on_resolution_failure=False) or "")
            sweep.run(launch, folder, title, partial(_attempt, composed, launch.overrides.task, folder))
            return
        status, message = _attempt(composed, launch.overrides.task, folder)
    if status:
        if message is not None:
            print(f"Error: {message}", file=sys.stderr)
        raise SystemExit(status)  # it passes Hydra by, so the cause stays the last line


def _attempt(
    composed: DictConfig, overrides: Sequence[str], folder: Path, gpu_locks: Path | None = None
) -> tuple[int, str | None]:
    """One run's exit status, and the error that this process has to report."""
    try:
        if composed.get("task") in ("optimize", "verify") and composed.get("resume"):
            from somice_torch.cli.config.resume import inherit

            checked, notes = inherit(composed, overrides)
        else:
            checked, notes = loading.load(composed), []
        notes += seas.settle(checked) if checked.case == "basin" else []
        with _uncollected():
            from somice_torch.cli.job import run

        run(checked, folder, notes, gpu_locks)
    except Exception as error:
        if not isinstance(error, InputError | SimulationError | DistributedError | OSError | MemoryError):
            traceback.print_exc()
        shared = isinstance(error, InputError | SimulationError)
        speaks = torchrun.leads() or not shared or torchrun.outlives_the_leader()
        status = BAD_INPUT if isinstance(error, InputError) else FAILED
        return status, as_keys(str(error) or type(error).__name__) if speaks else None
    return 0, None


@contextmanager
def _uncollected() -> Iterator[None]:
    """Torch's first import makes many objects that live for good, so the collector need not visit them."""
    if "torch" in sys.modules or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _files_alone(arguments: list[str]) -> list[str]:
    """With no experiment, a mesh, or any file that is inspected, has nothing to do with the built-in bay."""
    names = [word.lstrip("+").partition("=")[0] for word in arguments]
    given = dict(word.lstrip("+").partition("=")[::2] for word in arguments)
    files = [key for key, value in given.items() if keys.names_a_file(key) and value[:1] not in ("[", "")]
    alone = "site.mesh" in files or (files and given.get("task") == "inspect")
    if not alone or {"experiment", "resume"} & set(given) or given.get("site.bed") == "bay":
        return arguments
    at = names.index(files[0])
    return [*arguments[:at], "~experiment", *arguments[at:]]


def _admit_unknown_keys(arguments: Sequence[str]) -> list[str]:
    """Hydra stops at the first misspelt key. Let them all through, to be named with the other errors.

    Where it only prints or sweeps, let through just the entries of tables, which are new keys by nature.
    """
    strict = any(
        re.match(r"-m$|--multirun$|-c$|--cfg\b|-sc$|--shell-completion$", word) for word in arguments
    )
    known = {*keys.FIELDS, *keys.SECTIONS, "experiment"}
    found = [re.match(r"(?!hydra\.)([\w.$-]+)=", word) if word[:1] != "-" else None for word in arguments]
    return [
        "++" + word if key and (tables.holds(key[1]) or not (strict or key[1] in known)) else word
        for key, word in zip(found, arguments, strict=True)
    ]


def _with_folder(arguments: list[str]) -> list[str]:
    """Hydra makes the run's folder before the job starts. Spare it one that would stay empty."""
    given = dict(word.partition("=")[::2] for word in arguments)
    earlier = keys.path(given.get("resume", "").strip("'\""))
    goes_on = given.get("resume") and given.get("task", "optimize") == "optimize" and earlier.is_dir()
    if not torchrun.leads():
        folder = "."  # nothing is written there
    elif goes_on and "hydra.run.dir" not in given:
        folder = str(earlier)
    else:
        return arguments
    # argparse wants the overrides side by side.
    last = max((index for index, word in enumerate(arguments) if re.match(r"[^-].*=", word)), default=-1)
    return [*arguments[: last + 1], f"hydra.run.dir={quoted(folder)}", *arguments[last + 1 :]]


def _explain(error: Exception) -> str:
    text = str(error)
    if re.match(r"hydra/launcher/submitit_(slurm|local)$", str(getattr(error, "missing_cfg_file", ""))):
        return "the Submitit launcher is not installed; run `pip install hydra-submitit-launcher`"
    if isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        return f"there is no {group} {name!r}; choose from {', '.join(error.options)}"
    if isinstance(error, MissingConfigException) and str(error.missing_cfg_file).startswith("experiment/"):
        names = ", ".join(sorted(file.stem for file in (conf_folder() / "experiment").iterdir()))
        name = str(error.missing_cfg_file).removeprefix("experiment/")
        return f"there is no experiment {name!r} to build on; choose from {names}"
    if key := re.match(r"Could not override '((?!hydra)[\w.]+)'\.\nTo append", text):
        return loading.unknown(key[1])
    if type(error).__name__ == "OverrideParseException":
        return (
            f"cannot read the argument {getattr(error, 'override', '')!r}: {text.splitlines()[0]}. "
            "Write key=value, and put a value with special characters in quotes, as in \"title='Bay (east)'\""
        )
    text, cause = text.partition("\nConfig search path")[0].strip(), error.__cause__
    return f"{text}: {str(cause).splitlines()[0]}" if isinstance(cause, OmegaConfBaseException) else text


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
