# This builds with or without BuildKit, so what is kept between builds is layers, and no cache mount.
FROM golang:1.26-bookworm AS modules
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download

FROM modules AS imports
COPY . .
RUN make --silent list-dependencies >/dependencies.txt

# Prysm is compiled again only when that list, the modules or the Makefile change.
FROM modules AS build
COPY --from=imports /dependencies.txt /dependencies.txt
COPY Makefile ./
RUN make --silent dependencies </dependencies.txt
COPY . .
RUN make programs

FROM debian:bookworm-slim AS base
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/ca-certificates.crt
COPY --from=build /src/bin/aetherweave /usr/local/bin/aetherweave
EXPOSE 13000/tcp 13000/udp 12000/udp 13100/tcp
# ethereum-package's launcher runs /beacon-chain through sh, so that is where each image has its node.
ENTRYPOINT ["/beacon-chain"]

FROM base AS cheater-beacon-chain
COPY --from=build /src/bin/cheater-beacon-chain /beacon-chain

FROM base AS beacon-chain
COPY --from=build /src/bin/beacon-chain /beacon-chain
