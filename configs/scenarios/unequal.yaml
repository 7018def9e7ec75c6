# Titles of 20 to 160 minutes on small disks that hold about 1.1 catalogues.
# The seed draws the running times, so the load is from 80% to 100% of the streams.
generate:
  titles: 120
  requests_per_day: 5200
  length: 14d
  zipf: 0.8
  shortest: 20m
  longest: 160m
seed: 1
warmup: 7d
title:
  bitrate: 5Mbps
sources:
  count: 12
  storage: 38GB
  bandwidth: 150Mbps
archive:
  bandwidth: 3200Mbps
  latency: 75s
