# The console, beside Coldtivate's own containers. See docs/deployment.md.
x-shared: &shared
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  env_file: console.env
  user: "10001"
  networks: [base_network]
  volumes:
    - ledger:/ledger
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true
  restart: unless-stopped

# Unhealthy means that the last run found something that needs a person. The container's log says what.
x-last-run: &last-run
  test: ["CMD", "test", "-e", "/tmp/well"]
  start_period: 5m

services:
  # It publishes no port: Caddy reaches it over the network.
  console: *shared

  upkeep:
    <<: *shared
    entrypoint: ["sh", "-c"]
    command:
      - >-
        while true; do
        if coldtivate-console upkeep --ledger /ledger/ledger.json; then touch /tmp/well; else rm -f /tmp/well; fi;
        sleep 3600; done
    healthcheck: *last-run

  # Coldtivate's backend creates the media folders as root, with mode 755, so only root can remove a file from them.
  # This is the only container that runs as root or sees those folders. It has no capabilities, and serves nothing.
  remove-files:
    <<: *shared
    user: "${CONSOLE_USER:-0}"
    environment:
      CONSOLE_MEDIA_ROOT: /media
    volumes:
      - base_api_media_data:/media
    entrypoint: ["sh", "-c"]
    command:
      - >-
        while true; do
        if coldtivate-console remove-files; then touch /tmp/well; else rm -f /tmp/well; fi;
        sleep 60; done
    healthcheck: *last-run

# Compose puts Coldtivate's project name in front of both names, so they have no useful default.
networks:
  base_network:
    external: true
    name: "${COLDTIVATE_NETWORK:?Set it in deploy/.env, as docs/deployment.md describes}"

volumes:
  base_api_media_data:
    external: true
    name: "${COLDTIVATE_MEDIA_VOLUME:?Set it in deploy/.env, as docs/deployment.md describes}"
  ledger: {}
