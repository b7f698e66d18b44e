import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from somice_torch import sph
from somice_torch.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language="python"):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize(
    "example",
    [pytest.param(text, id=f"{page.name}-{n}") for page in PAGES for n, text in enumerate(blocks(page))],
)
def test_the_examples_run(example):
    exec(example, {})


def test_every_public_name_of_sph_is_in_an_example_that_asserts():
    texts = [*blocks(ROOT / "docs/python.md"), *blocks(ROOT / "docs/api.md")]
    examples = "".join(text for text in texts if "\nassert " in text or " assert " in text)
    assert set(re.findall(r"\bsph\.(\w+)", examples)) == set(sph.__all__)


def test_the_python_reference_is_current():
    made = runpy.run_path(str(ROOT / "docs/make_api.py"))["page"]()
    assert (ROOT / "docs/api.md").read_text(encoding="utf-8") == made, "run: python docs/make_api.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_a_page_names_exist(page):
    """A path counts from the repository or from the package. The files that a page adds are left out."""
    text = page.read_text()
    named = set(re.findall(r"(?<![\w./])(?:\w+/)+\w+\.py\b", text)) - set(
        re.findall(r"```python\n# (\S+)", text)
    )
    named -= {"examples/NAME.py"}
    assert not [
        name for name in named if not (ROOT / name).exists() and not (ROOT / "somice_torch" / name).exists()
    ]


EXTENDED = """
import sys
from somice_torch import Simulation
from somice_torch.cli import main

site = [[-4.0, -4.0]] * 2, (0, 0, 400, 200), None, None, [4]
state = Simulation(*site, spacing=10, open_sides=(), backend="eager").run().state
u, stirring = (float(state[name][10, 20]) for name in ("u", "stirring"))
assert abs(u / (0.5 / (1000 * 4) * 4) - 1) < 0.02, u  # far from the walls, the stress alone has acted
assert 0 < stirring < u**2 * 4 / 30, stirring
assert main([*sys.argv[1:], "task=census", "hydra.run.dir=census"]) == 0
assert main([*sys.argv[1:], "task=simulate", "objectives.current.speed=0.5", "hydra.run.dir=current"]) == 0
"""


@pytest.mark.slow
def test_the_files_and_entries_of_the_extending_page_work_in_a_copy_of_the_source(tmp_path):
    page = ROOT / "docs/extending.md"
    for folder in "somice_torch", "conf":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for text in blocks(page):
        (tmp_path / text.splitlines()[0].removeprefix("# ")).write_text(text)
    for entry in blocks(page, "diff"):
        file = tmp_path / entry.splitlines()[0].removeprefix("--- ")
        for new, below in re.findall(r"^\+(.*\n) (.*\n)", entry, re.MULTILINE):
            assert file.read_text().count(below) == 1, below
            file.write_text(file.read_text().replace(below, new + below))

    small = "water.spacing=12", "waves.duration=90", "obstacle.center=null", "backend=eager"
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    subprocess.run([sys.executable, "-c", EXTENDED, *small], cwd=tmp_path, env=environment, check=True)
    census, current = (
        json.loads((tmp_path / name / "result.json").read_text()) for name in ("census", "current")
    )
    assert census["particle_steps"] == census["particles"] * census["steps"] > 0
    assert current["terms"]["current"]["initial"] > 0
    assert "Mean squared current at the shore" in (tmp_path / "current/report.html").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


@pytest.mark.slow
def test_the_public_names_load_neither_vtk_nor_hydra():
    code = "import sys; from somice_torch import *; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    packages = {name.partition(".")[0] for name in loaded.split()}
    assert "torch" in packages
    assert not packages & {"vtk", "vtkmodules", "pyvista", "hydra"}


@pytest.mark.slow
def test_the_tutorials_commands_run(data, tmp_path, monkeypatch, no_pictures):
    """With its settings for a quick trial."""
    page = ROOT / "docs/tutorial.md"
    whole, quick = map(yaml.safe_load, blocks(page, "yaml"))
    config = whole | quick
    monkeypatch.chdir(tmp_path)
    Path("mine.yaml").write_text(yaml.safe_dump(config))
    Path("seas.csv").write_text(blocks(page, "csv")[0])
    shutil.copy(data / "coast/merimbula" / config["site"]["bed"], tmp_path)
    commands = re.findall(r"^somice (.*)", page.read_text(), re.MULTILINE)
    assert [main(command.split()) for command in commands] == [0] * 7


@pytest.mark.slow
@pytest.mark.parametrize(("number", "task"), [(0, "inspect"), (1, "simulate")])
def test_the_design_pages_configs_run(number, task, tmp_path, monkeypatch, no_pictures):
    monkeypatch.chdir(tmp_path)
    Path("mine.yaml").write_text(blocks(ROOT / "docs/design.md", "yaml")[number])
    assert main(["mine.yaml", f"task={task}"]) == 0
