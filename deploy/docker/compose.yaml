# pactgate on PostgreSQL, in front of an IdP that joins the network `idp`. docs/installation.md has the steps.
name: pactgate

services:
  pactgate:
    build:
      context: ../..
      dockerfile: deploy/docker/Dockerfile
    image: pactgate
    restart: unless-stopped
    depends_on:
      postgres:
        condition: service_healthy
    environment:
      PACTGATE__PROXY__LISTEN: 0.0.0.0:8443
      PACTGATE__ADMIN__LISTEN: 0.0.0.0:8444
      PACTGATE__ADMIN__PUBLIC_URL: http://127.0.0.1:8444
      PACTGATE__ADMIN__TOKEN_FILE: /var/lib/pactgate/admin.token
      PACTGATE__STORE__URL_FILE: /run/secrets/store.url
    secrets: [store.url]
    volumes:
      - ./pactgate:/etc/pactgate:ro
      - state:/var/lib/pactgate
    ports:
      - 8443:8443
      - 127.0.0.1:8444:8444
    networks: [idp, store]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 40s

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: pactgate
      POSTGRES_PASSWORD_FILE: /run/secrets/store.password
    secrets: [store.password]
    volumes:
      - database:/var/lib/postgresql/data
    networks: [store]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=pactgate]
      interval: 5s
      retries: 12

secrets:
  store.password:
    file: secrets/store.password
  store.url:
    file: secrets/store.url

networks:
  idp:
    name: idp
  store:
    internal: true

volumes:
  state:
  database:
