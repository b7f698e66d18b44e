# @package _global_
# A rubble mound for the curved end of a sandy beach, sized for `make run`. The bay is made up and needs no file.
format: 2
title: A rubble mound for Crescent Beach

site:
  bed: bay
  bounds: [50, 40, 350, 230]
  shore: [70, 50, 200, 160]
  wall_depth: null
  manning: 0.02

waves:
  kind: jonswap
  significant_height: 1.5
  period: 8
  direction: 25

water:
  spacing: 4

obstacle:
  slope: 2
  stone: 0.8

constraints:
  region: [80, 70, 320, 200]
  min_depth: 3
  max_volume: 15000
  min_thickness: 5

optimizer:
  iterations: 6
  coarse_iterations: 6
