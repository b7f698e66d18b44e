# @package _global_
# Example 1 of Schlegel and Schulz: two particles. The paper gives no geometry, so the obstacle is assumed.
title: The paper's first example
case: paper
precision: float64

obstacle:
  center: [0.625, 0.25]
  half_axes: [0.1, 0.1]

optimizer:
  iterations: 19
