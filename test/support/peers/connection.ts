import { once } from 'node:events';
import { createConnection } from 'node:net';
import { createInterface } from 'node:readline';

import { isInteger, isSafeNumber, parse, stringify } from 'lossless-json';

export interface Request {
  readonly code: string;
  readonly args: unknown;
  readonly variables: Readonly<Record<string, unknown>>;
  readonly spark_conf: Readonly<Record<string, string>>;
}

type Reply = { readonly value: unknown } | { readonly error: string; readonly trace: string };

export interface Connection {
  send(request: Request): Promise<unknown>;
  close(): void;
}

function parseNumber(text: string): number | bigint {
  return isInteger(text) && !isSafeNumber(text) ? BigInt(text) : Number(text);
}

/** Speaks `peer.py`'s protocol: a JSON line each way, with replies in the order of the requests. */
export async function connect(path: string): Promise<Connection> {
  const socket = createConnection(path);
  await once(socket, 'connect');
  const replies = createInterface({ input: socket })[Symbol.asyncIterator]();
  return {
    async send(request) {
      socket.write(`${stringify(request)}\n`);
      const line = await replies.next();
      if (line.done) throw new Error('The Python peer ended before it answered');
      const reply = parse(line.value, null, parseNumber) as Reply;
      if ('error' in reply) throw new Error(`${reply.error}\n${reply.trace}`);
      return reply.value;
    },
    close: () => void socket.destroy(),
  };
}
