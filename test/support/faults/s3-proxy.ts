import { once } from 'node:events';
import { Agent, createServer, type IncomingMessage, request, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';

import { LOOPBACK } from '../servers/ports.js';

export interface S3Request {
  readonly method: string;
  /** `s3://bucket/key`; for a listing, the prefix. */
  readonly location: string;
  readonly conditional: boolean;
  readonly query: URLSearchParams;
  readonly headers: IncomingMessage['headers'];
  readonly body: Buffer;
}

export interface S3Answer {
  readonly status: number;
  readonly headers: IncomingMessage['headers'];
  readonly body: Buffer;
}

/** One request, held until a fault decides its fate. */
export interface Exchange extends S3Request {
  /** Hands the request to the store, even if its sender has gone. */
  deliver(headers?: IncomingMessage['headers']): Promise<S3Answer>;
  /** With `bytes`, the connection breaks after that much of the body. */
  reply(answer: S3Answer, bytes?: number): void;
  hangUp(): void;
}

export type Match = (request: S3Request) => boolean;
export type Fault = (exchange: Exchange) => unknown;

export interface Injection {
  /** How many requests have met the fault. */
  readonly hits: number;
  lift(): void;
}

export interface S3Proxy {
  readonly endpoint: string;
  /** The next `times` matching requests meet the fault. Earlier injections go first. */
  inject(match: Match, fault: Fault, times?: number): Injection;
  stop(): Promise<void>;
}

export const pass: Fault = async (exchange) => exchange.reply(await exchange.deliver());

function locationOf(url: string): string {
  const { pathname, searchParams } = new URL(url, 'http://store');
  return `s3:/${decodeURIComponent(pathname)}${searchParams.get('prefix') ?? ''}`;
}

/** Stands between Varve and a store on this machine. Headers pass as they are, so signatures hold. */
export async function startS3Proxy(store: { readonly port: number }): Promise<S3Proxy> {
  const agent = new Agent({ keepAlive: true });
  const rules = new Set<{ match: Match; fault: Fault; times: number; hits: number }>();

  async function exchangeOf(incoming: IncomingMessage, outgoing: ServerResponse): Promise<Exchange> {
    const { method = '', headers } = incoming;
    // At an IP address, the SDK puts two slashes after a directory bucket's name.
    const url = (incoming.url ?? '').replace('--x-s3//', '--x-s3/');
    const body = await buffer(incoming);
    const conditional = 'if-none-match' in headers;
    // After a 412, MinIO closes the connection without saying so.
    const route = { host: LOOPBACK, port: store.port, agent: !conditional && agent };
    return {
      method,
      body,
      location: locationOf(url),
      conditional,
      headers,
      query: new URL(url, 'http://store').searchParams,
      async deliver(sentHeaders = headers) {
        const sent = request({ ...route, method, path: url, headers: sentHeaders });
        sent.on('error', () => undefined);
        const [answer] = (await once(sent.end(body), 'response')) as [IncomingMessage];
        return { status: answer.statusCode ?? 0, headers: answer.headers, body: await buffer(answer) };
      },
      reply(answer, bytes) {
        outgoing.writeHead(answer.status, answer.headers);
        if (bytes === undefined) outgoing.end(answer.body);
        else outgoing.write(answer.body.subarray(0, bytes), () => outgoing.destroy());
      },
      hangUp: () => void outgoing.destroy(),
    };
  }

  function faultFor(exchange: Exchange): Fault {
    const rule = [...rules].find(({ match, hits, times }) => hits < times && match(exchange));
    if (!rule) return pass;
    rule.hits++;
    return rule.fault;
  }

  const server = createServer({ keepAliveTimeout: 120_000 }, (incoming, outgoing) => {
    exchangeOf(incoming, outgoing)
      .then((exchange) => faultFor(exchange)(exchange))
      .catch(() => outgoing.destroy());
  });
  await once(server.listen(0, LOOPBACK), 'listening');

  return {
    endpoint: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}`,
    inject(match, fault, times = 1) {
      const rule = { match, fault, times, hits: 0, lift: () => void rules.delete(rule) };
      rules.add(rule);
      return rule;
    },
    async stop() {
      server.closeAllConnections();
      agent.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
