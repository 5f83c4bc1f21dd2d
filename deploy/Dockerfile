# From the repository's root: docker build --file deploy/Dockerfile --tag conclave:local .

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry,sharing=locked \
    --mount=type=cache,target=/source/target,sharing=locked \
    cargo build --release --locked --bin conclave \
    && cp target/release/conclave /usr/local/bin/

FROM debian:bookworm-slim
# Debian withdraws a package's version when it ships a fix, so a pin would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends bubblewrap ca-certificates curl git tini util-linux \
    && rm -rf /var/lib/apt/lists/* \
    && groupadd --gid 10001 conclave \
    && useradd --uid 10001 --gid 10001 --home-dir /var/lib/conclave --shell /usr/sbin/nologin conclave \
    && install --directory --owner 10001 --group 10001 --mode 0700 /var/lib/conclave
COPY --from=build /usr/local/bin/conclave /usr/local/bin/

ENV CONCLAVE_LISTEN=0.0.0.0:3000 \
    CONCLAVE_DATA_DIR=/var/lib/conclave
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /var/lib/conclave
VOLUME /var/lib/conclave
EXPOSE 3000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["curl", "--fail", "--silent", "--show-error", "--noproxy", "*", "http://127.0.0.1:3000/readyz"]
# tini reaps what git and bubblewrap leave behind, and passes SIGTERM to Conclave alone.
ENTRYPOINT ["tini", "--", "conclave"]
CMD ["serve"]
