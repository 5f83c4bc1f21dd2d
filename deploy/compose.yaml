# Conclave and PostgreSQL, without the sandbox. See docs/deploying.md.
name: conclave

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  conclave:
    <<: *confined
    image: conclave:local
    pull_policy: build
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    env_file: .env
    environment:
      CONCLAVE_DATABASE_URL: postgres://conclave@postgres/conclave
      CONCLAVE_SANDBOX: "false"
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    # For a reverse proxy on this host. Docker's published ports get past most firewalls.
    ports: ["127.0.0.1:3000:3000"]
    networks: [default, database]
    volumes: ["data:/var/lib/conclave"]
    tmpfs: ["/tmp:mode=1777"]
    mem_limit: 2g
    pids_limit: 1024
    # Draining takes up to 25 seconds.
    stop_grace_period: 30s
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    <<: *confined
    image: postgres:15-bookworm
    # Started as root, it would need capabilities to become this user.
    user: postgres
    environment:
      POSTGRES_USER: conclave
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    networks: [database]
    volumes: ["postgres:/var/lib/postgresql/data"]
    tmpfs: ["/tmp:mode=1777", "/run/postgresql:mode=1777"]
    shm_size: 128m
    healthcheck:
      # Over TCP, because the temporary server of the first start answers on the socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=conclave]
      interval: 5s
      timeout: 5s
      start_period: 60s

networks:
  database:
    internal: true

volumes:
  data:
  postgres:
