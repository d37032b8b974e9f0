services:
  database:
    image: postgres:18
    command: [postgres, -c, wal_level=logical]
    environment:
      POSTGRES_USER: varve
      POSTGRES_PASSWORD: example-only
      POSTGRES_DB: shop
    volumes:
      - ./shop.sql:/docker-entrypoint-initdb.d/shop.sql:ro
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, varve, -d, shop]
      interval: 1s
      retries: 60

  varve:
    build: ../..
    depends_on:
      database:
        condition: service_healthy
    environment:
      VARVE_ALLOW_ANONYMOUS: 'true'
      VARVE_CONNECTIONS: '{"shop": {"postgres": "postgres://varve:example-only@database/shop"}}'
    ports:
      - 127.0.0.1:3000:3000
