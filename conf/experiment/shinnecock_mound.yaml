# @package _global_
# An impermeable mound for the beach west of Shinnecock Inlet. Pass the ADCIRC grid as site.bed.
format: 2
title: A mound for the beach at Shinnecock Inlet
site:
  bed: null
  source: adcirc/adcirc_shinnecock_inlet/fort.14 in https://github.com/namo626/adcirc-testsuite
  crs: EPSG:32618
  dean: 0.12
  bounds: [711000, 4523140, 711500, 4523560]
  open_sides: [south]
  shore: [711180, 4523300, 711320, 4523560]
  wall_depth: null
  manning: 0.02
waves: {kind: jonswap, significant_height: 1.2, period: 9, direction: 180}
water: {spacing: 4.9}
obstacle: {slope: 2}
constraints: {region: [711050, 4523180, 711450, 4523360], min_depth: 3, max_volume: 13000, min_thickness: 5}
optimizer: {coarse_iterations: 6, iterations: 24}
