# @package _global_
# The bayfront of Hilo, Hawaii. The survey is not part of the package: pass it as site.bed.
title: A breakwater for Hilo Bay

site:
  bed: null
  source: >-
    The NTHMP benchmark grid of Hilo Bay, as a GeoTIFF by Geoscience Australia:
    propagation/SWALS/examples/nthmp/Hilo_Tohoku_tsunami/bathymetry/hilo_grid_1_3_arsec.tif
    in https://github.com/GeoscienceAustralia/ptha
  crs: EPSG:32605
  bounds: [281650, 2182000, 282650, 2183300]
  shore: [282000, 2182000, 282300, 2182340]
  wall_depth: 2
  open_sides: [north]
  gauge_offset: 2  # 20 m off lies near a node of the standing wave

waves:
  amplitude: 0.15
  period: 20
  direction: 0
  duration: 280

water:
  spacing: 8

obstacle:
  center: [282150, 2182450]
  half_axes: [60, 60]

constraints:
  region: [281900, 2182350, 282400, 2182600]
  max_area: initial

optimizer:
  iterations: 30
  momentum: 0.6  # plain descent zigzags across the standing wave in front of the shore
  smoothing: 1  # keeps dents the size of a few particles out of the outline
