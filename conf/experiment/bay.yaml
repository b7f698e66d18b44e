# @package _global_
# A made-up bay that needs no file, sized to be optimized in a few minutes on two cores.
title: A breakwater for Crescent Bay

site:
  bed: bay
  bounds: [0, 0, 720, 390]
  shore: [285, 30, 435, 110]
  reflection: 0.4

waves:
  amplitude: 0.1
  period: 20
  duration: 140

water:
  spacing: 5

obstacle:
  center: [360, 175]
  half_axes: [42, 42]

constraints:
  region: [210, 125, 510, 250]
  max_area: initial

optimizer:
  iterations: 12
  momentum: 0.6
  smoothing: 1
