FROM node:22-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts scripts
COPY prisma prisma
COPY python python
COPY services services
COPY workers workers
RUN npm run build
RUN npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:22-bookworm-slim
# The system's ssh serves clusters of type openssh. tini reaps what the practice cluster's jobs leave.
RUN apt-get update \
  && apt-get install --yes --no-install-recommends openssh-client tini \
  && rm -rf /var/lib/apt/lists/* \
  && install -d -m 700 -o node -g node /data /practice /home/node/.ssh \
  && ln -s /app/dist/services/cli/main.js /usr/local/bin/anneal
WORKDIR /app
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY prisma prisma
COPY examples examples
COPY docker/healthcheck.js ./
ENV NODE_ENV=production ANNEAL_HOST=0.0.0.0 ANNEAL_PORT=7420 ANNEAL_DATA_DIR=/data
USER node
VOLUME /data
EXPOSE 7420
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s CMD ["node", "/app/healthcheck.js"]
ENTRYPOINT ["tini", "--", "anneal"]
CMD ["serve"]
