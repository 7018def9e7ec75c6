# An archive of the videos in a bucket: vodplane agent --config s3-agent.yaml
# Credentials come from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or from ~/.aws/credentials.

id: s1
kind: s3
data-dir: data/s1

# Viewers, other agents and controllers must be able to reach it. They need no access to the bucket.
listen: 127.0.0.1:7810
controllers: [http://127.0.0.1:7400]

# Leave the endpoint out for a bucket at Amazon.
endpoint: http://127.0.0.1:9000
bucket: videos
# prefix: films
# For a service that needs the bucket in the host name:
# addressing: host
scan-interval: 15m

# What viewers and copies may take from it in all.
bandwidth: 1Gbps

# To keep copies of uploaded titles there too, and trust it as much as two disks:
# writable: true
# copies: 2
