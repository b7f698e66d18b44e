# @package _global_
# Hilo with its real beach in place of the wall at the 2 m contour. It needs site.bed too.
defaults:
  - hilo
  - _self_

title: A breakwater for Hilo's beach

site:
  wall_depth: null
  gauge_depth: 2
  gauge_offset: 0
  manning: 0.025
