# The console, beside Coldtivate's own containers. See docs/deployment.md.
x-console: &console
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  env_file: console.env
  environment:
    CONSOLE_MEDIA_ROOT: /media
  # To remove uploaded files, it needs to be a user or group that may write their folders.
  user: "${CONSOLE_USER:-10001}"
  networks: [base_network]
  volumes:
    - base_api_media_data:/media
    - ledger:/ledger
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true
  restart: unless-stopped

services:
  # It publishes no port: Caddy reaches it over the network.
  console: *console

  upkeep:
    <<: *console
    entrypoint: ["sh", "-c"]
    command:
      - >-
        while true; do
        if coldtivate-console upkeep --ledger /ledger/ledger.json; then touch /tmp/well; else rm -f /tmp/well; fi;
        sleep 3600; done
    # Unhealthy means that its last run found something that needs a person. Its log says what.
    healthcheck:
      test: ["CMD", "test", "-e", "/tmp/well"]
      start_period: 5m

networks:
  base_network:
    external: true
    name: "${COLDTIVATE_NETWORK:-base_network}"

volumes:
  base_api_media_data:
    external: true
    name: "${COLDTIVATE_MEDIA_VOLUME:-base_api_media_data}"
  ledger: {}
