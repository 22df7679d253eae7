# From the folder with your cases:
#   CASES=$PWD OWNER=$(id -u):$(id -g) docker compose -f path/to/docker/compose.yaml \
#       run --rm lamella mpirun -n 2 lamella run three_leaf.toml
services:
  lamella:
    image: lamella
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        BASE: ${BASE:-debian:13-slim}
    platform: linux/amd64
    user: ${OWNER:-1000:1000}
    init: true
    shm_size: 1gb # MPI passes its messages through shared memory
    network_mode: none
    volumes:
      - ${CASES:?set CASES to the folder with your case files}:/work
