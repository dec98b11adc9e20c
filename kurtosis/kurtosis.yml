name: github.com/aetherweave/aetherweave/kurtosis
description: |
  An Ethereum testnet whose beacon nodes find each other by stake. It wraps ethereum-package.
  See docs/kurtosis.md in the repository for its arguments.
