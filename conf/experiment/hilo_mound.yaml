# @package _global_
# An impermeable mound in the corner of Hilo's bayfront. Pass the survey as site.bed.
format: 2
title: A mound for Hilo's bayfront
site:
  bed: null
  source: >-
    The NTHMP benchmark grid of Hilo Bay, as a GeoTIFF by Geoscience Australia:
    propagation/SWALS/examples/nthmp/Hilo_Tohoku_tsunami/bathymetry/hilo_grid_1_3_arsec.tif
    in https://github.com/GeoscienceAustralia/ptha
  crs: EPSG:32605
  bounds: [281380, 2182170, 281880, 2182570]
  open_sides: [north]
  shore: [281480, 2182240, 281700, 2182420]
  wall_depth: null
  manning: 0.02
waves: {kind: jonswap, significant_height: 1.2, period: 10, direction: 0}
water: {spacing: 5}
obstacle: {slope: 2}
constraints: {region: [281450, 2182260, 281830, 2182520], min_depth: 3.5, max_volume: 20000, min_thickness: 5}
optimizer: {coarse_iterations: 12, iterations: 12}
