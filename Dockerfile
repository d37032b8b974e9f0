# DuckDB's prebuilt library needs glibc, so the base is Debian and not Alpine.
FROM node:24-trixie-slim AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY nest-cli.json tsconfig*.json ./
COPY src ./src
COPY web ./web
COPY clients/typescript ./clients/typescript
RUN npm run build \
  && npm prune --omit=dev --ignore-scripts --no-audit --no-fund \
  && mkdir data

FROM node:24-trixie-slim
WORKDIR /app
COPY --from=build /app/node_modules ./node_modules
COPY --from=build /app/package.json ./
COPY --from=build /app/dist ./dist
# The only folder that the service's user owns.
COPY --from=build --chown=1000:1000 /app/data /data
ENV NODE_ENV=production \
  PORT=3000 \
  VARVE_HOST=0.0.0.0 \
  VARVE_STATE_DIR=/data/state \
  VARVE_WAREHOUSE=/data/warehouse
# Numeric, so that Kubernetes can verify runAsNonRoot.
USER 1000:1000
VOLUME /data
EXPOSE 3000
HEALTHCHECK --start-period=60s CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.PORT}/health/live`).then((reply) => process.exit(reply.ok ? 0 : 1))"]
CMD ["node", "dist/varve.cjs"]
