# @package _global_
# Three detached breakwaters against erosion, over five sea states. The start is the usual design: a row of
# equal ones, evenly spaced along the beach. experiments/climate.py tries the result on five other sea states.
title: Three breakwaters for the sand of Crescent Bay

site:
  bed: bay
  bounds: [0, 0, 720, 300]
  shore: [210, 40, 510, 130]
  reflection: 0.4
  manning: 0.02

water:
  spacing: 10

waves:
  duration: 130

sand:
  law: meyer_peter_mueller
  morphological_factor: 600  # so a run stands for about a day

climate:
  states:
    swell: {weight: 0.35, amplitude: 0.25, period: 26, direction: 0}
    westerly: {weight: 0.2, amplitude: 0.3, period: 22, direction: 340, tide: 0.3}
    easterly: {weight: 0.2, amplitude: 0.3, period: 24, direction: 20, tide: -0.2}
    long_swell: {weight: 0.15, amplitude: 0.25, period: 32, direction: 350, tide: -0.3}
    storm: {weight: 0.1, amplitude: 0.45, period: 28, direction: 10, tide: 0.6}

obstacle:
  reflection: 0.5

structures:
  west: {center: [240, 190], half_axes: [40, 21]}
  middle: {center: [360, 190], half_axes: [40, 21]}
  east: {center: [480, 190], half_axes: [40, 21]}

objectives:
  eroded_volume: {weight: 1}

constraints:
  region: [150, 150, 570, 255]
  max_area: initial
  min_gap: 30  # boats must still get through

optimizer:
  method: lbfgs
  iterations: 8
