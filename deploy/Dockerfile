# One image holds all four programs. From the repository's root:
#   docker build -f deploy/Dockerfile --build-arg VERSION=v0.2.0 -t proviso .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION
RUN CGO_ENABLED=0 go build -trimpath -ldflags="-s -w -X github.com/proviso-agents/proviso/internal/cli.stamp=$VERSION" \
    -o /out/ ./cmd/... && mkdir /data

FROM gcr.io/distroless/static-debian12:nonroot
COPY --from=build /out/ /usr/local/bin/
COPY --from=build --chown=65532:65532 /data /data
WORKDIR /data
USER 65532:65532
CMD ["proviso", "--help"]
