# @package _global_
# A made-up bay that needs no file, sized to be optimized in a few minutes on two cores.
title: A breakwater for Crescent Bay

site:
  bed: bay
  source: A made-up bay that is built into somice-torch
  bounds: [0, 0, 600, 440]
  shore: [230, 40, 370, 130]

waves:
  amplitude: 0.1
  period: 18
  duration: 150

water:
  spacing: 6

obstacle:
  center: [300, 215]
  half_axes: [36, 36]

constraints:
  region: [170, 160, 430, 290]
  max_area: initial

optimizer:
  iterations: 12
