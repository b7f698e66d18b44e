"""The waves in motion, as an animated picture, which needs no script to play."""

import base64
import io
from collections.abc import Mapping

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.ticker import MaxNLocator
from PIL import Image

from somice_torch.report import style
from somice_torch.report.content import Design

_DPI = 100
_FRAME = 110  # ms


def waves(designs: Mapping[str, Design]) -> str:
    """A data URI of the designs' surfaces side by side, on one scale. Each must have an animation."""
    films = [design.record.animation for design in designs.values() if design.record.animation]
    x, y, time = films[0].x, films[0].y, films[0].time
    dx, dy = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
    extent = x[0] - dx, x[-1] + dx, y[0] - dy, y[-1] + dy
    highest = float(np.nanpercentile(np.abs([film.surface for film in films]), 99)) or 1.0

    figure = style.figure(float(np.clip(8.5 / len(films) * np.ptp(y) / np.ptp(x), 1.6, 5.6)) + 1.4)
    figure.set_dpi(_DPI)
    canvas = FigureCanvasAgg(figure)
    panels = figure.subplots(1, len(films), sharex=True, sharey=True, squeeze=False)[0]
    images, above = [], []
    for axes, film, (label, design) in zip(panels, films, designs.items(), strict=True):
        images.append(
            axes.imshow(
                film.surface[0],
                style.SURFACE,
                vmin=-highest,
                vmax=highest,
                extent=extent,
                origin="lower",
                interpolation="bilinear",
                interpolation_stage="data",
                animated=True,
            )
        )
        for outline in design.outlines:
            above += axes.fill(*outline.T, color=style.STRUCTURE, linewidth=2, animated=True)
        above += axes.plot(*design.record.gauge_points.T, "o", color=style.SHORE, markersize=3, animated=True)
        axes.set(xlim=extent[:2], ylim=extent[2:], facecolor=style.LAND(0.0))
        axes.set_title(label if len(films) > 1 else "")
        axes.xaxis.set_major_locator(MaxNLocator(5))
    figure.colorbar(images[0], ax=panels, location="bottom", shrink=0.5, aspect=36, label="Surface (m)")
    clock = figure.text(0.98, 0.04, "", ha="right", fontsize=12, animated=True)

    # Laying out and drawing the axes is the slow part, so that is done once.
    canvas.draw()
    background, frames = canvas.copy_from_bbox(figure.bbox), []
    for index, moment in enumerate(time):
        canvas.restore_region(background)
        for image, film in zip(images, films, strict=True):
            image.set_data(film.surface[index])
        clock.set_text(f"t = {moment:.0f} s")
        for artist in (*images, *above, clock):
            figure.draw_artist(artist)
        frames.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
    buffer = io.BytesIO()
    # A printed page shows only the first frame, so the loop begins with the last, when the waves are in.
    frames[-1].save(
        buffer, "webp", save_all=True, append_images=frames[:-1], duration=_FRAME, loop=0, method=0
    )
    return "data:image/webp;base64," + base64.b64encode(buffer.getvalue()).decode()
