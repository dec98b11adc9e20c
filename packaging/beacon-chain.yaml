# Copy to /etc/aetherweave/beacon-chain.yaml. Any flag of beacon-chain can be set here.

# Read Prysm's terms of use, then change this.
accept-terms-of-use: false
execution-endpoint: http://127.0.0.1:8551

# Without a contract the node is stock Prysm.
# aetherweave-contract: "0x..."
# aetherweave-proving-keys: /etc/aetherweave/keys
# p2p-host-ip: 192.0.2.1
# bootstrap-node:
#   - enr:...
