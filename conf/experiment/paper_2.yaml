# @package _global_
# Example 2 of Schlegel and Schulz: a cloud of particles. The paper gives no geometry, so the obstacle is assumed.
title: The paper's second example
case: paper
precision: float64

paper:
  positions: []
  cloud_count: 180
  mass: 0.005555555555555556  # 1/180; with the first example's mass of 1 the cloud blows up

obstacle:
  center: [0.625, 0.25]
  half_axes: [0.1, 0.1]

optimizer:
  iterations: 38
  # J is rugged here, and plain descent stops in the first ripple. Chosen on seeds 10 to 23.
  first_step: 0.5
  smallest_step: 0.05
  smoothing: 3.0
  momentum: 0.7
  rise: 0.3
  samples: 4
  jitter: 0.15
