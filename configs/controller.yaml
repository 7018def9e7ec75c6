# A controller: vodplane controller --config controller.yaml
#
# Each key is a flag, and docs/settings.md lists them all. Paths start from
# this file's folder. "vodplane init" writes such files for a secured cluster.

id: c1
data-dir: data/c1

# Any address other than loopback needs "secrets".
listen: 127.0.0.1:7400
raft-listen: 127.0.0.1:7401
# secrets: secrets

# The same list on every controller. Without it, this is a cluster of one.
# peers: [https://node1:7400, https://node2:7400, https://node3:7400]

# Least busy fit. The others are srt, rrt and grt.
selection: lbf

# How often the forecast becomes a new target. A sudden crowd does not wait for it.
plan-period: 15m

# Longer than a reboot, or each one sets off a rebuild.
repair-after: 10m

log-format: json
