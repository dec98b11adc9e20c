# ethereum-package's launcher runs /beacon-chain through sh, so that is where each image has its node.
FROM golang:1.26-bookworm AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN --mount=type=cache,target=/root/.cache/go-build make programs

FROM debian:bookworm-slim AS base
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates libstdc++6 && rm -rf /var/lib/apt/lists/*
COPY --from=build /src/bin/aetherweave /usr/local/bin/aetherweave
EXPOSE 13000/tcp 13000/udp 12000/udp 13100/tcp
ENTRYPOINT ["/beacon-chain"]

FROM base AS cheater-beacon-chain
COPY --from=build /src/bin/cheater-beacon-chain /beacon-chain

FROM base AS beacon-chain
COPY --from=build /src/bin/beacon-chain /beacon-chain
