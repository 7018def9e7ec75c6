# Titles of 20 to 160 minutes at 85% load, on small disks that hold 1.05 catalogues.
generate:
  titles: 120
  requests_per_day: 5050
  length: 14d
  zipf: 0.8
durations: packed.csv # so that every seed has the same catalogue
seed: 1
warmup: 7d
title:
  bitrate: 5Mbps
sources:
  count: 12
  storage: 38.9GB
  bandwidth: 150Mbps
archive:
  bandwidth: 3200Mbps
  latency: 75s
