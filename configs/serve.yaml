# vodplane serve --config serve.yaml
# docs/serve.md says what it does, and vodplane serve --help lists every key.
data-dir: /var/lib/vodplane
listen: ":8080"
log-level: info

# Space for the cache.
storage: 500GB

# Credentials come from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.
bucket: videos
# Unless the bucket is at Amazon:
# endpoint: https://s3.example.com
# Or, in place of the bucket:
# path: /srv/videos

# Serve the objects that anyone may read, under their own paths.
files: public

# Remove a title a week after its files were deleted.
# prune-after: 7d

# For HTTPS. The files are read again when they change.
# tls-cert: fullchain.pem
# tls-key: privkey.pem
