# An archive of the videos in a folder: vodplane agent --config folder-agent.yaml

id: f1
kind: folder
data-dir: data/f1

# Viewers, other agents and controllers must be able to reach it.
listen: 127.0.0.1:7800
controllers: [http://127.0.0.1:7400]

# Its files are only read.
path: videos
scan-interval: 15m

# What viewers and copies may take from it in all.
bandwidth: 1Gbps

# To keep copies of uploaded titles there too, below vodplane/:
# writable: true
