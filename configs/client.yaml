# For the commands that talk to a cluster. Give it as --config, or as VODPLANE_CONFIG.

# Any one controller will do. With more, a command fails over.
server: [http://127.0.0.1:7400]

# A secured cluster needs these too. Keep the file private then.
# ca: ca.pem
# token: vp_...

# A key of one command is ignored by the others.
min-copies: 2
