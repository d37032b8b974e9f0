import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';

import { stringifyJson } from '../../src/common/json.js';
import { LOOPBACK } from './servers/ports.js';

export interface ProxiedRequest {
  readonly method: string;
  readonly url: URL;
  readonly headers: IncomingHttpHeaders;
  readonly body: string;
}

/** A body that is no string is sent as JSON. `hang up` closes the connection without a reply. */
export type ProxyAnswer = { status: number; body?: unknown; headers?: Record<string, string> } | 'hang up';

export type Forward = (path?: string, body?: string) => Promise<{ status: number; body: string }>;
export type ProxyHandler = (request: ProxiedRequest, forward: Forward) => ProxyAnswer | Promise<ProxyAnswer>;

/** Stands in front of a real REST catalog, to add what that lacks: auth, prefixes, paging, faults. */
export async function startCatalogProxy(upstream: string, handle: ProxyHandler) {
  const requests: ProxiedRequest[] = [];
  const server = createServer(async (incoming, response) => {
    const { method = 'GET', headers } = incoming;
    const request = {
      method,
      headers,
      url: new URL(incoming.url, `http://${headers.host}`),
      body: await text(incoming),
    };
    requests.push(request);
    const answer = await handle(request, async (path = request.url.pathname, body = request.body) => {
      const options = {
        method,
        body: body || undefined,
        headers: { 'content-type': 'application/json' },
      };
      const reply = await fetch(upstream + path, options);
      return { status: reply.status, body: await reply.text() };
    });
    if (answer === 'hang up') return response.destroy();
    response.writeHead(answer.status, { 'content-type': 'application/json', ...answer.headers });
    response.end(typeof answer.body === 'string' ? answer.body : stringifyJson(answer.body ?? {}));
  });
  await once(server.listen(0, LOOPBACK), 'listening');
  return {
    uri: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}`,
    requests,
    async stop() {
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
