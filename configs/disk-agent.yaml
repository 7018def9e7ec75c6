# A disk agent: vodplane agent --config disk-agent.yaml

id: d1
kind: disk
data-dir: data/d1

# Viewers are redirected here, so they must be able to reach it.
listen: 127.0.0.1:7500
controllers: [http://127.0.0.1:7400]

# Leave the file system a little for itself.
storage: 3.6TB

# Limits. One that is left out does not bind. A stream reserves its title's bit
# rate of both bandwidths, and one slot.
bandwidth: 1Gbps
disk-bandwidth: 150MB/s
max-streams: 400

# A title's minimum of copies goes to different zones.
zone: rack-1

# A full pass must fit in the interval: 3.6 TB at 200 Mbps takes 40 hours.
scrub-interval: 14d
scrub-rate: 200Mbps
