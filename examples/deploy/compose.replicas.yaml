# Three replicas that share their memory through Redis, on the host's ports 8081 to 8083:
#   export REDIS_PASSWORD=$(openssl rand -hex 32)
#   docker compose -f compose.yaml -f compose.replicas.yaml up -d
# Any balancer will do in front of them, such as ../nginx.conf with or without its `hash` line.
services:
  # Each has a service of its own, because replicas that share a range of ports can race for one.
  vestibule:
    environment: &shared
      VESTIBULE_REDIS_URL: redis://:${REDIS_PASSWORD:?}@redis:6379

  vestibule-2:
    extends: { file: compose.yaml, service: vestibule }
    ports: !override ["127.0.0.1:8082:8080"]
    environment: *shared

  vestibule-3:
    extends: { file: compose.yaml, service: vestibule }
    ports: !override ["127.0.0.1:8083:8080"]
    environment: *shared

  redis:
    image: redis:7
    restart: unless-stopped
    # An evicted lease or answer can cost a connection. A full Redis only makes refreshes wait.
    command: --requirepass ${REDIS_PASSWORD:?} --maxmemory 256mb --maxmemory-policy noeviction --appendonly yes
    volumes: ["redis:/data"]

volumes:
  redis:
