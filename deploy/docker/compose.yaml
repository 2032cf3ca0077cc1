# macportal with PostgreSQL and Redis on one Linux host. Copy example.env to .env here first.

x-macportal: &macportal
  image: localhost/macportal  # built here, and never pulled from a registry
  env_file: .env
  environment: &environment
    DATABASE_URL: postgres://macportal:${POSTGRES_PASSWORD:?set it in .env}@postgres/macportal
    REDIS_URL: redis://redis/0
  volumes:
    - data:/var/lib/macportal
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_started
  init: true
  restart: unless-stopped
  stop_grace_period: 20s

services:
  migrate:
    <<: *macportal
    build:
      context: ../..
      dockerfile: deploy/docker/Dockerfile
    command: [migrate]
    depends_on:
      postgres:
        condition: service_healthy
    restart: "no"

  radius:
    <<: *macportal
    command: [radiusworker]
    # A gateway is known by its address, which a published UDP port can hide.
    network_mode: host
    environment: &on-the-host
      <<: *environment
      DATABASE_URL: postgres://macportal:${POSTGRES_PASSWORD}@127.0.0.1:${POSTGRES_PORT:-15432}/macportal

  web:
    <<: *macportal
    command: [web]
    ports:
      - "127.0.0.1:8000:8000"
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/readyz', timeout=5)"]
      interval: 15s
      start_period: 30s

  portal:
    <<: *macportal
    profiles: [portal]
    command: [portal]
    # A visitor is known by its address, and so is the proxy.
    network_mode: host
    environment: *on-the-host
    cpu_shares: 100

  celery:
    <<: *macportal
    command: [celery, worker]

  beat:
    <<: *macportal
    command: [celery, beat]

  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: macportal
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    ports:
      - "127.0.0.1:${POSTGRES_PORT:-15432}:5432"
    volumes:
      - postgres:/var/lib/postgresql/data
    shm_size: 256mb
    healthcheck:
      # Over TCP: during its first start, the image runs a server that only has a socket.
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, macportal]
      interval: 3s
      retries: 20
    restart: unless-stopped

  redis:
    image: redis:7
    # Pending work is in PostgreSQL, so Redis stores nothing.
    command: [redis-server, --save, ""]
    restart: unless-stopped

volumes:
  data:
  postgres:
