# A month of made-up demand on disks that hold a fifth of the catalogue.
generate:
  titles: 2000
  requests_per_day: 2000
  length: 28d
  zipf: 0.9 # the title of rank i has a share of 1/i^0.9
  hourly_zipf: 0.4 # likewise for the hours of each day
  releases_per_day: 1 # how often a title from the tail jumps up the ranks
  shortest: 20m
  longest: 140m
warmup: 7d # played, but left out of the figures
title:
  bitrate: 5Mbps
sources:
  count: 6
  storage: 200GB
  bandwidth: 300Mbps
archive: # holds every title; the disks start empty
  bandwidth: 1600Mbps
  latency: 60s
