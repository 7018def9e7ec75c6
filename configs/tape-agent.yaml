# A tape agent: vodplane agent --config tape-agent.yaml

id: t1
kind: tape
data-dir: data/t1

# Disk agents and controllers must be able to reach it. Viewers need not.
listen: 127.0.0.1:7600
controllers: [http://127.0.0.1:7400]

# Cartridges as files, with the times of an LTO-9 library. They keep nothing
# safe, so cluster status warns of them.
library: virtual
cartridges: 20
drives: 2

# For a real library, in place of those three keys:
# library: linux
# changer: /dev/sg3
# tape-devices: [/dev/nst0, /dev/nst1]

cartridge-size: 18TB

# Titles pass through this much of the data folder, half in each direction.
spool: 400GB

batch-time: 5m
repack-interval: 1h
