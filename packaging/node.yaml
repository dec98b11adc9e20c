# Copy to /etc/aetherweave/node.yaml. Any flag of 'aetherweave node' can be set here.

# contract: 0x...
# proving-keys: /etc/aetherweave/keys
rpc: http://127.0.0.1:8545
# Or a list, with an endpoint to fall back on:
# rpc:
#   - http://127.0.0.1:8545
#   - /run/credentials/aetherweave-node.service/second-rpc.txt
# host-ip: 192.0.2.1
# contact:
#   - /dns4/boot.example/tcp/13100/p2p/...

# log-format: json
# metrics-listen: 0.0.0.0:9101

# For a node that only introduces others, and has no stake:
# bootnode: true

# Beside a consensus client:
# beacon-api: http://127.0.0.1:5052
# consensus-key: /run/credentials/aetherweave-node.service/p2p.key
