# @package _global_
# The ocean beach of Merimbula, New South Wales, from scattered soundings. Pass them as site.bed.
title: A breakwater for Merimbula Bay
site:
  bed: null
  source: examples/parallel/data/merimbula_bathymetry.xya in https://github.com/anuga-community/anuga_core
  crs: EPSG:32755
  bounds: [758750, 5909150, 759400, 5909950]
  open_sides: [east]
  shore: [758750, 5909430, 758940, 5909670]
  wall_depth: 5  # the soundings end short of the beach
  reflection: 0.4
waves: {amplitude: 0.2, period: 18, direction: 90, duration: 160}
water: {spacing: 8}
obstacle: {center: [759040, 5909550], half_axes: [45, 45]}
constraints: {region: [758970, 5909330, 759200, 5909770], max_area: initial}
optimizer: {method: lbfgs, iterations: 10, smoothing: 1}
