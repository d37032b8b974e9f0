import { isJsonObject, type JsonObject, parseJson, stringifyJson } from '../../src/common/json.js';

export interface Reply {
  readonly status: number;
  readonly headers: Headers;
  readonly bytes: Buffer;
  readonly text: string;
  /** A JSON reply, parsed by common/json.ts; otherwise empty. */
  readonly body: JsonObject;
}

export type Query = Readonly<Record<string, unknown>>;

export interface RequestOptions {
  /** Arrays are joined by commas; undefined values are left out. */
  readonly query?: Query;
  readonly headers?: Readonly<Record<string, string>>;
  readonly signal?: AbortSignal;
}

export function tablePath(table: string, rest = ''): string {
  return `/v1/tables/${encodeURIComponent(table)}${rest}`;
}

/** The body of a 2xx reply. Otherwise throws an error that has the `problem`. */
export function ok(reply: Reply): JsonObject {
  if (reply.status < 300) return reply.body;
  throw Object.assign(new Error(`HTTP ${reply.status}: ${reply.text}`), { problem: reply.body });
}

/** Varve over HTTP. No status throws. A string or bytes are sent as they are, any other body as JSON. */
export class Client {
  constructor(
    readonly url: string,
    private readonly headers: Readonly<Record<string, string>> = {},
  ) {}

  withKey(key: string): Client {
    return new Client(this.url, { ...this.headers, authorization: `Bearer ${key}` });
  }

  get(path: string, query?: Query, options?: RequestOptions): Promise<Reply> {
    return this.request('GET', path, undefined, { ...options, query });
  }

  post(path: string, body?: unknown, options?: RequestOptions): Promise<Reply> {
    return this.request('POST', path, body, options);
  }

  put(path: string, body?: unknown, options?: RequestOptions): Promise<Reply> {
    return this.request('PUT', path, body, options);
  }

  delete(path: string, options?: RequestOptions): Promise<Reply> {
    return this.request('DELETE', path, undefined, options);
  }

  /** The job once it has ended, in whatever state. */
  async ended(id: string): Promise<JsonObject> {
    for (;;) {
      const job = ok(await this.get(`/v1/jobs/${id}`, {}, { headers: { prefer: 'wait=60' } }));
      if (job.done) return job;
    }
  }

  async request(method: string, path: string, body?: unknown, options: RequestOptions = {}): Promise<Reply> {
    const raw = body === undefined || typeof body === 'string' || body instanceof Uint8Array;
    const query = new URLSearchParams(
      Object.entries(options.query ?? {})
        .filter(([, value]) => value !== undefined)
        .map(([name, value]) => [name, String(value)]),
    );
    const response = await fetch(`${this.url}${path}${query.size > 0 ? `?${query}` : ''}`, {
      method,
      headers: { ...(!raw && { 'content-type': 'application/json' }), ...this.headers, ...options.headers },
      body: raw ? body : stringifyJson(body),
      redirect: 'manual',
      signal: options.signal,
    });
    const bytes = Buffer.from(await response.arrayBuffer());
    const text = bytes.toString();
    const isJson = /[/+]json\b/.test(response.headers.get('content-type') ?? '') && text !== '';
    const parsed = isJson ? parseJson(text) : {};
    return {
      status: response.status,
      headers: response.headers,
      bytes,
      text,
      body: isJsonObject(parsed) ? parsed : {},
    };
  }
}
