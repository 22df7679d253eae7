# Build from the project's root: docker build -f docker/Dockerfile -t lamella .
ARG BASE=debian:13-slim
FROM ${BASE}

COPY docker/gmsh-libraries.txt /tmp/
# The compiler stays, since dolfinx compiles any form that is not in the cache.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        ca-certificates gcc libc6-dev python3-dev python3-venv $(cat /tmp/gmsh-libraries.txt) \
    && rm -rf /var/lib/apt/lists/*

# The image runs as any user id, so nothing may depend on a home folder.
ENV PATH=/opt/lamella/bin:$PATH \
    LAMELLA_CACHE=/opt/lamella/cache \
    HOME=/tmp \
    LANG=C.UTF-8

COPY . /opt/source
RUN python3 -m venv /opt/lamella \
    && pip install --no-cache-dir --constraint /opt/source/constraints.txt /opt/source \
    && python /opt/source/docker/precompile.py \
    && chmod -R a+rX /opt/lamella \
    && rm -rf /opt/source /tmp/* /tmp/.cache /tmp/.config

USER 1000:1000
WORKDIR /work
CMD ["lamella", "--help"]
