version: "2"

run:
  build-tags: [long]
  timeout: 20m

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - gocognit
    - gosec
    - misspell
    - nolintlint
    - revive
    - testifylint
    - unconvert
  settings:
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
