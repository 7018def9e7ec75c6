# vodplane gateway --config gateway.yaml
# docs/gateway.md says what a gateway is for, and docs/settings.md has every key.
id: g1
listen: 127.0.0.1:7700
controllers: [http://127.0.0.1:7400]

# How long a response whose agent is lost waits for another holder.
resume-wait: 30s

# Proxies whose X-Forwarded headers are believed.
# trusted-proxies: [10.0.0.0/24]

# On any other address than loopback, the folder that "vodplane init --gateways" made for it.
# secrets: secrets
