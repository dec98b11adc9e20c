# Copy to /etc/aetherweave/node.yaml. Any flag of 'aetherweave node' can be set here.

# contract: 0x...
# proving-keys: /etc/aetherweave/keys
rpc: http://127.0.0.1:8545
# host-ip: 192.0.2.1
# contact:
#   - /dns4/boot.example/tcp/13100/p2p/...

# Beside a consensus client:
# beacon-api: http://127.0.0.1:5052
# consensus-key: /run/credentials/aetherweave-node.service/p2p.key
