"""A run's folder. `result.json` says `"status": "ok"` only once all of that same run's data is beside it."""

import csv
import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from somice_torch.coast.raster import Array
from somice_torch.errors import InputError
from somice_torch.io.files import write_text

FORMAT = 1

RESULT = "result.json"
CONFIG = "config.yaml"
HISTORY = "history.csv"
SHAPE = "shape.geojson"
INITIAL_SHAPE = "shape_initial.geojson"
GAUGES = "gauges.csv"
INDEPENDENT_GAUGES = "gauges_independent.csv"
REPORT = "report.html"
PARTICLES = "particles.vtu"
MESH = "mesh.vtu"
INITIAL_MESH = "mesh_initial.vtu"

PRODUCTS = (REPORT, SHAPE, INITIAL_SHAPE, GAUGES, INDEPENDENT_GAUGES, PARTICLES, MESH, INITIAL_MESH)


def read_result(path: Path) -> dict[str, Any]:
    """That of the earlier run in the folder `path`, which must have ended well."""
    try:
        result = json.loads((path / RESULT).read_bytes())
        stated, status = result["format"], result["status"]
    except OSError as error:
        raise InputError(
            f"{path} is not a run's folder: cannot read its {RESULT}: {error.strerror}"
        ) from None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path / RESULT} is damaged, or not from a run; repeat that run") from None
    if stated != FORMAT:
        raise InputError(
            f"{path / RESULT} has format {stated!r}, and this version reads format {FORMAT}; "
            "use the version of somice-torch that wrote it"
        )
    if status != "ok":
        raise InputError(f"the run in {path} has no result: its status is {status!r}; repeat that run")
    return result


class RunFolder:
    """Nothing on the disk is touched until `recording` begins."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._header: dict[str, Any] = {}
        self._columns: list[str] | None = None

    def __truediv__(self, name: str) -> Path:
        return self.path / name

    def check(self, inputs: Iterable[Path] = ()) -> None:
        """Refuse a folder in which this run would destroy one of its inputs, or a file that no run wrote."""
        taken = [name for name in (RESULT, CONFIG, HISTORY, *PRODUCTS) if (self / name).exists()]
        for path in inputs:
            if path.exists() and any(path.samefile(self / name) for name in taken):
                raise InputError(f"the run would overwrite its input {path}; choose another hydra.run.dir")
        if taken and not self._holds_a_run():
            raise InputError(
                f"{self / taken[0]} is not from an earlier run and would be overwritten; "
                "choose another hydra.run.dir"
            )

    def _holds_a_run(self) -> bool:
        try:
            return {"format", "status"} <= json.loads((self / RESULT).read_bytes()).keys()
        except (OSError, ValueError, AttributeError):
            return False

    @contextmanager
    def recording(self, config: str, header: Mapping[str, Any]) -> Iterator[None]:
        """Take the folder over. The block ends with `finish`; if it raises, the folder says why."""
        self._header, self._columns = dict(header), None
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            # First of all, so that a kill at any later moment cannot leave an older run's "ok".
            self._state("running")
        except OSError as error:
            raise InputError(f"cannot write to the run's folder {self.path}: {error.strerror}") from None
        try:
            self._remove(HISTORY, *PRODUCTS)
            write_text(self / CONFIG, config)
            yield
        except BaseException as error:
            status = "failed" if isinstance(error, Exception) else "interrupted"
            # On a full disk "running" stays, which is no result either.
            with suppress(OSError):
                self._remove(*PRODUCTS)
                self._state(status, error=str(error) or type(error).__name__)
            raise

    def finish(self, figures: Mapping[str, Any]) -> None:
        self._state("ok", **figures)

    def append_history(self, row: Mapping[str, float]) -> None:
        """Put an iteration on the disk at once, in one write."""
        rows: list[Sequence[object]] = []
        if self._columns is None:
            self._columns = list(row)
            rows.append(self._columns)
        rows.append([row[column] for column in self._columns])
        with (self / HISTORY).open("a", encoding="utf-8", newline="") as file:
            file.write(_table(rows))
            file.flush()
            os.fsync(file.fileno())

    def write_gauges(self, time: Array, surface: Array, name: str = GAUGES) -> None:
        """`time` [steps] in seconds, and the `surface` [steps, G] in metres."""
        header = ["time", *(f"gauge_{index}" for index in range(surface.shape[1]))]
        write_text(self / name, _table([header, *np.column_stack([time, surface]).tolist()]))

    def _state(self, status: str, **fields: Any) -> None:
        result = {"format": FORMAT, "status": status, **self._header, **fields}
        write_text(self / RESULT, json.dumps(result, indent=2, allow_nan=False) + "\n")

    def _remove(self, *names: str) -> None:
        for name in names:
            (self / name).unlink(missing_ok=True)


def _table(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
