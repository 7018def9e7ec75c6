# 40 sources of 500 streams at 98% load, with disk for 1.15 catalogues of 10,000 titles.
generate:
  titles: 10000
  requests_per_day: 352800 # of 80 minutes each, which is 19,600 streams at once
  length: 8d
  zipf: 0.8
  shortest: 80m
  longest: 80m
seed: 1
warmup: 4d
title:
  bitrate: 5Mbps
sources:
  count: 40
  storage: 862.5GB
  bandwidth: 2500Mbps
archive:
  bandwidth: 32Gbps
  latency: 75s
