# Put the key in secrets/keys and the client secret in secrets/client_secret. Compose mounts them with the
# host's owner and mode, and the container runs as user 65532. So, with Docker running as root on Linux:
#   chmod 400 secrets/* && sudo chown 65532:65532 secrets/*
#   docker compose up -d
# It listens on the host's loopback. Put TLS in front, for example with ../nginx.conf, keeping only
# port 8081 in its upstream block.
services:
  vestibule:
    build: ../..
    ports: ["127.0.0.1:8081:8080"]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    # Above limits.shutdown_timeout.
    stop_grace_period: 30s
    secrets: [keys, client_secret]
    environment:
      VESTIBULE_PUBLIC_URL: https://connect.example.com
      VESTIBULE_KEYS_FILE: /run/secrets/keys
      # The host reaches the container from the gateway of Docker's bridge. Once this range is used up,
      # Docker takes networks from 192.168.0.0/16. If the log warns of an untrusted peer, add that gateway.
      VESTIBULE_TRUSTED_PROXIES: 172.16.0.0/12
      VESTIBULE_VENDOR__NAME: Acme Ltd
      VESTIBULE_APPS__STORA__NAME: Acme Storage
      VESTIBULE_APPS__STORA__PROVIDER: stora
      VESTIBULE_APPS__STORA__CLIENT_ID: YOUR_CLIENT_ID
      VESTIBULE_APPS__STORA__CLIENT_SECRET_FILE: /run/secrets/client_secret
      VESTIBULE_APPS__STORA__SCOPES: public.order:read
      VESTIBULE_APPS__STORA__ENROLLMENT: open
      VESTIBULE_APPS__STORA__CALLBACK_PATHS: "**/wp-admin/admin.php"

secrets:
  keys:
    file: secrets/keys
  client_secret:
    file: secrets/client_secret
