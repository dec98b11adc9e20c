# This workflow has been checked with actionlint, and has never run on GitHub.
name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  schedule:
    - cron: "17 5 * * *"

permissions:
  contents: read

jobs:
  test:
    if: github.event_name != 'schedule'
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-go@v5
        with:
          go-version-file: go.mod
      - run: .ci/run

  vulnerabilities:
    if: github.event_name == 'schedule'
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-go@v5
        with:
          go-version-file: go.mod
          check-latest: true
      - run: go run golang.org/x/vuln/cmd/govulncheck@latest ./cmd/... ./aetherweave/...

  release:
    if: startsWith(github.ref, 'refs/tags/')
    needs: test
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-go@v5
        with:
          go-version-file: go.mod
      - run: make dist
      - name: Check that the tag is the programs' version
        run: bin/aetherweave --version | grep -F "AetherWeave ${GITHUB_REF_NAME#v} "
      - name: Build the image
        run: |
          image="aetherweave/beacon-chain:${GITHUB_REF_NAME#v}"
          docker build --tag "$image" .
          docker save "$image" | gzip >"dist/aetherweave-${GITHUB_REF_NAME#v}-image.tar.gz"
          cd dist && sha256sum ./*.tar.gz >SHA256SUMS
      - uses: actions/upload-artifact@v4
        with:
          name: aetherweave-${{ github.ref_name }}
          path: dist/
