# The basic configuration of Venkatasubramanian and Ramanathan, "Load Management
# in Distributed Video Servers", for comparing the policies p1 to p4. The paper
# gives no rate of requests or prediction period, so those two are assumed.
generate:
  titles: 50
  requests_per_day: 6000
  length: 8d
  zipf: 1
  hourly_zipf: 0.2
  shortest: 30m
  longest: 120m
warmup: 1d
patience: 5m
plan_period: 1h
title:
  bitrate: 3Mbps
sources:
  count: 6
  storage: 6.25GB # 50 Gbit
  bandwidth: 310Mbps
archive:
  bandwidth: 155Mbps
