version: "2"

run:
  build-tags: [long]
  timeout: 20m

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocognit
    - gosec
    - misspell
    - nolintlint
    - revive
    - testifylint
    - unconvert
  settings:
    # The layers of docs/architecture.md.
    depguard:
      rules:
        base:
          list-mode: lax
          files: ["**/internal/foundation/base/**", "!$test"]
          deny:
            - {pkg: "github.com/aetherweave/aetherweave/aetherweave", desc: "base imports only base"}
            - {pkg: "github.com/aetherweave/aetherweave/contracts", desc: "base imports only base"}
            - {pkg: "github.com/aetherweave/aetherweave/circuits", desc: "base imports only base"}
            - {pkg: "github.com/aetherweave/aetherweave/internal/foundation/eth", desc: "base imports only base"}
            - {pkg: "github.com/aetherweave/aetherweave/beacon-chain", desc: "base imports only base"}
            - {pkg: "github.com/aetherweave/aetherweave/cmd", desc: "base imports only base"}
            - {pkg: "github.com/aetherweave/aetherweave/internal/application/service", desc: "base imports only base"}
            - {pkg: "github.com/aetherweave/aetherweave/internal/application/rig", desc: "base imports only base"}
            - {pkg: "github.com/aetherweave/aetherweave/testing", desc: "base imports only base"}
        eth:
          list-mode: lax
          files: ["**/internal/foundation/eth/**", "${base-path}/contracts/**", "${base-path}/contracts/*", "${base-path}/circuits/*", "!$test"]
          deny:
            - {pkg: "github.com/aetherweave/aetherweave/aetherweave", desc: "eth is below the library"}
            - {pkg: "github.com/aetherweave/aetherweave/beacon-chain", desc: "eth is below the library"}
            - {pkg: "github.com/aetherweave/aetherweave/cmd", desc: "eth is below the library"}
            - {pkg: "github.com/aetherweave/aetherweave/internal/application/service", desc: "eth is below the library"}
            - {pkg: "github.com/aetherweave/aetherweave/internal/application/rig", desc: "eth is below the library"}
            - {pkg: "github.com/aetherweave/aetherweave/testing", desc: "eth is below the library"}
        library:
          list-mode: lax
          files: ["${base-path}/aetherweave/**", "${base-path}/aetherweave/*", "!$test", "!**/internal/bench/**"]
          deny:
            - {pkg: "github.com/aetherweave/aetherweave/beacon-chain", desc: "the library is below the programs"}
            - {pkg: "github.com/aetherweave/aetherweave/cmd", desc: "the library is below the programs"}
            - {pkg: "github.com/aetherweave/aetherweave/internal/application/service", desc: "the library is below the programs"}
            - {pkg: "github.com/aetherweave/aetherweave/internal/application/rig", desc: "the library is below the programs"}
            - {pkg: "github.com/aetherweave/aetherweave/testing", desc: "the library is below the programs"}
            - {pkg: "github.com/OffchainLabs/prysm", desc: "the library is below the programs"}
        crypto:
          list-mode: lax
          files: ["**/internal/crypto/**", "!$test"]
          deny:
            - {pkg: "github.com/aetherweave/aetherweave/aetherweave/internal/protocol", desc: "crypto is the lowest layer of the library"}
            - {pkg: "github.com/aetherweave/aetherweave/aetherweave/internal/storage", desc: "crypto is the lowest layer of the library"}
            - {pkg: "github.com/aetherweave/aetherweave/aetherweave/internal/network", desc: "crypto is the lowest layer of the library"}
            - {pkg: "github.com/aetherweave/aetherweave/aetherweave/internal/chain", desc: "crypto is the lowest layer of the library"}
            - {pkg: "github.com/aetherweave/aetherweave/aetherweave/internal/parts", desc: "crypto is the lowest layer of the library"}
            - {pkg: "github.com/aetherweave/aetherweave/aetherweave/internal/engine", desc: "crypto is the lowest layer of the library"}
        protocol:
          list-mode: lax
          files: ["**/internal/protocol/**", "!$test"]
          deny:
            - {pkg: "github.com/aetherweave/aetherweave/aetherweave/internal/storage", desc: "protocol does no IO"}
            - {pkg: "github.com/aetherweave/aetherweave/aetherweave/internal/network", desc: "protocol does no IO"}
            - {pkg: "github.com/aetherweave/aetherweave/aetherweave/internal/chain", desc: "protocol does no IO"}
            - {pkg: "github.com/aetherweave/aetherweave/aetherweave/internal/parts", desc: "protocol does no IO"}
            - {pkg: "github.com/aetherweave/aetherweave/aetherweave/internal/engine", desc: "protocol does no IO"}
            - {pkg: "net$", desc: "protocol does no IO"}
            - {pkg: "os$", desc: "protocol does no IO"}
        adapters:
          list-mode: lax
          files: ["**/internal/storage/**", "**/internal/network/**", "**/internal/chain/**", "!$test"]
          deny:
            - {pkg: "github.com/aetherweave/aetherweave/aetherweave/internal/parts", desc: "these are below the node"}
            - {pkg: "github.com/aetherweave/aetherweave/aetherweave/internal/engine", desc: "these are below the node"}
        service:
          list-mode: lax
          files: ["**/internal/application/service/**", "!$test"]
          deny:
            - {pkg: "github.com/aetherweave/aetherweave/beacon-chain", desc: "services serve both programs"}
            - {pkg: "github.com/aetherweave/aetherweave/cmd", desc: "services serve both programs"}
            - {pkg: "github.com/aetherweave/aetherweave/internal/application/rig", desc: "services serve both programs"}
            - {pkg: "github.com/aetherweave/aetherweave/testing", desc: "services serve both programs"}
            - {pkg: "github.com/OffchainLabs/prysm", desc: "services serve both programs"}
        beacon:
          list-mode: lax
          files: ["${base-path}/beacon-chain/**", "${base-path}/beacon-chain/*", "!$test"]
          deny:
            - {pkg: "github.com/aetherweave/aetherweave/cmd", desc: "no test rig goes into the beacon node"}
            - {pkg: "github.com/aetherweave/aetherweave/internal/application/rig", desc: "no test rig goes into the beacon node"}
            - {pkg: "github.com/aetherweave/aetherweave/testing", desc: "no test rig goes into the beacon node"}
            - {pkg: "github.com/aetherweave/aetherweave/aetherweave/adversary", desc: "no test rig goes into the beacon node"}
        command-line:
          list-mode: lax
          files: ["**/cmd/aetherweave/**", "!$test"]
          deny:
            - {pkg: "github.com/aetherweave/aetherweave/beacon-chain", desc: "Prysm would double the memory of aetherweave node"}
            - {pkg: "github.com/OffchainLabs/prysm", desc: "Prysm would double the memory of aetherweave node"}
            - {pkg: "github.com/aetherweave/aetherweave/internal/application/rig", desc: "test rigs are above the programs"}
            - {pkg: "github.com/aetherweave/aetherweave/testing", desc: "test rigs are above the programs"}
    gocognit:
      min-complexity: 30
    gosec:
      excludes:
        - G104 # errcheck does this, and knows which functions cannot fail
        - G117 # a key file is meant to hold its secret
        - G115 # conversions between integer types: the values are bounded where they are decoded
        - G204 # the devnet and the tests start programs
        - G304 # and the operator names files
        - G404 # secrets come from crypto/rand, and math/rand is for shuffling
    govet:
      # `make lint` runs go vet itself.
      disable-all: true
      enable: [nilness]
  exclusions:
    presets: [std-error-handling]
    rules:
      - path: _test\.go
        linters: [gosec, gocognit]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/aetherweave/aetherweave]
