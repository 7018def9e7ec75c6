# A daily rhythm and two new releases a day, on disks for about 1.15 catalogues.
generate:
  titles: 400
  requests_per_day: 8000
  length: 14d
  zipf: 0.8
  hourly_zipf: 0.3
  releases_per_day: 2
  shortest: 30m
  longest: 130m
seed: 1
warmup: 7d
title:
  bitrate: 5Mbps
sources:
  count: 8
  storage: 172.5GB
  bandwidth: 500Mbps
archive:
  bandwidth: 3200Mbps
  latency: 75s
