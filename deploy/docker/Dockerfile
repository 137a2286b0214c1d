# From the repository's root: docker build -f deploy/docker/Dockerfile -t pactgate .
FROM rust:1-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path . --root /installed

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin pactgate \
    && install -d -o pactgate -g pactgate -m 0700 /var/lib/pactgate
COPY --from=build /installed/bin/pactgate /usr/local/bin/pactgate
COPY LICENSE /usr/share/doc/pactgate/LICENSE

# The configuration is mounted read-only, so whatever pactgate writes goes to the volume.
ENV PACTGATE__STORE__PATH=/var/lib/pactgate/pactgate.db \
    PACTGATE__STORE__CACHE=/var/lib/pactgate/cache
VOLUME /var/lib/pactgate
WORKDIR /etc/pactgate
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
EXPOSE 8443 8444
ENTRYPOINT ["pactgate"]
CMD ["serve", "--json"]
