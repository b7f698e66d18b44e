# @package _global_
# The beach west of Shinnecock Inlet, New York, from an ADCIRC grid. Pass it as site.bed.
title: A breakwater for the beach at Shinnecock Inlet
site:
  bed: null
  source: adcirc/adcirc_shinnecock_inlet/fort.14 in https://github.com/namo626/adcirc-testsuite
  crs: EPSG:32618
  bounds: [710750, 4522800, 711550, 4523560]
  open_sides: [south]
  shore: [711030, 4523250, 711270, 4523560]
  reflection: 0.4
waves: {amplitude: 0.2, period: 18, direction: 180, duration: 160}
water: {spacing: 8}
obstacle: {center: [711160, 4523240], half_axes: [45, 45]}
constraints: {region: [710930, 4523080, 711390, 4523320], max_area: initial}
optimizer: {method: lbfgs, iterations: 10, smoothing: 1}
