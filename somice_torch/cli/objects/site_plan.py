"""What `task=inspect` draws: as much of a site as can be read, whether or not it could be run."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import shapely

from somice_torch.cli.arguments import BED, drawing_keys, naming
from somice_torch.cli.config import tables
from somice_torch.cli.config.keys import path, zones
from somice_torch.cli.objects import sites, structures
from somice_torch.cli.objects.inputs import Facts
from somice_torch.cli.objects.sites import SiteData
from somice_torch.cli.objects.zones import zone
from somice_torch.cli.schema import BUILT_IN_BED, Config
from somice_torch.coast.site import bay
from somice_torch.coast.site.shore import Shore
from somice_torch.errors import InputError
from somice_torch.geometry.raster import Raster
from somice_torch.io.bed import preview_bed
from somice_torch.io.outline import preview_outline
from somice_torch.report.site_plan import SitePlan

log = logging.getLogger(__name__)

_SIDES = 64  # about as many as an ellipse is drawn with


def system(config: Config, files: Mapping[str, Facts]) -> str | None:
    """The site's, or with no bed, the one that suits the first drawing."""
    if config.site.crs or config.site.bed == BUILT_IN_BED or config.site.mesh or config.case == "paper":
        return config.site.crs or files.get("site.bed", {}).get("site_crs")
    return next((facts["site_crs"] for facts in files.values() if "site_crs" in facts), None)


def whole_bed(config: Config, crs: str | None) -> Raster | None:
    site = config.site
    if site.bed is None or site.bed == BUILT_IN_BED:
        return bay.bay() if site.bed and site.bounds != list(bay.BOUNDS) else None
    try:
        with naming(BED):
            return preview_bed(path(site.bed), crs, **sites.bed_options(config))
    except InputError as error:
        log.warning("The whole survey is not drawn: %s.", error)
        return None


def build(config: Config, crs: str | None, data: SiteData | None) -> SitePlan:
    site, meshed = config.site, data.design.mesh.outline_points() if data and data.design else ()
    shapes = dict(_structures(config, crs, ellipse=not meshed))
    if meshed:
        shapes["site.mesh"] = shapely.MultiPolygon([shapely.Polygon(loop.numpy()) for loop in meshed])
    drawn = SitePlan(crs, structures=shapes, zones=dict(_zones(config, crs)))
    if data is None:
        return replace(drawn, bounds=shapely.box(*site.bounds).bounds if site.bounds else None)
    return replace(
        drawn,
        bed=data.bed,
        bounds=data.bounds,
        open_sides=data.open_sides,
        shore_depth=site.wall_depth or site.gauge_depth or Shore.gauge_depth,
        directions=[config.waves.direction],
        periodic=site.periodic,
    )


def _structures(config: Config, crs: str | None, ellipse: bool) -> Iterator[tuple[str, shapely.Geometry]]:
    for key, entry in structures.entries(config, ellipse).items():
        role = f" ({entry['role']})" if entry.get("role", "free") != "free" else ""
        with suppress(InputError):  # the run is refused for it, by name
            if "outline" in entry:
                with naming(drawing_keys(key)):
                    drawn = preview_outline(crs=crs, **structures.drawing(entry))
                yield f"{key}.outline{role}", drawn
            elif "line" in entry:
                yield key + role, shapely.LineString(entry["line"]).buffer(entry["width"] / 2)
            elif "center" in entry:
                (ring,) = structures.draw(key, entry, 6 * max(entry["half_axes"]) / _SIDES, crs)
                yield key + role, shapely.Polygon(ring.numpy())


def _zones(config: Config, crs: str | None) -> Iterator[tuple[str, shapely.Geometry]]:
    given = zones(config)
    given |= {f"zones.{name}": name for name in tables.entries(config, "zones") if name not in given.values()}
    for key, value in given.items():
        with suppress(InputError):
            yield key, zone(config, value, crs)
