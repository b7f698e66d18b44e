"""Run as a child process: draw each relief named on the command line to a PNG beside it."""

import sys
from pathlib import Path

import numpy as np
import pyvista

PIXELS = 1200  # along the longer side


def draw(path: Path) -> None:
    relief = np.load(path)
    x, y, height = relief["x"], relief["y"], relief["height"]
    surface = pyvista.StructuredGrid()
    surface.points = np.stack([*np.meshgrid(x, y), height], axis=-1).reshape(-1, 3)
    surface.dimensions = len(x), len(y), 1
    surface["colour"] = np.round(255 * relief["colour"]).astype(np.uint8).reshape(-1, 3)

    width, length = x[-1], y[-1]
    size = [max(round(PIXELS * side / max(width, length)), 2) for side in (width, length)]
    plotter = pyvista.Plotter(off_screen=True, window_size=size, lighting="none")
    # Lit from the north-west at 45 degrees. Level ground keeps its colour, so it can be read off the scale.
    plotter.add_light(pyvista.Light(position=(-1, 1, 2**0.5), focal_point=(0, 0, 0)))
    plotter.add_mesh(surface, scalars="colour", rgb=True, smooth_shading=True, ambient=0.65, diffuse=0.495)
    centre = (width / 2, length / 2)
    plotter.camera_position = [(*centre, height.max() + width + length), (*centre, 0), (0, 1, 0)]
    plotter.camera.enable_parallel_projection()
    plotter.camera.parallel_scale = length / 2
    plotter.renderer.reset_camera_clipping_range()
    plotter.screenshot(path.with_suffix(".png"))
    plotter.close()


if __name__ == "__main__":
    for name in sys.argv[1:]:
        draw(Path(name))
