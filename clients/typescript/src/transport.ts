import { type Client, createClient, mergeHeaders, type RequestOptions } from './generated/client/index.js';
import { parseJson, stringifyJson } from './json.js';
import { errorOf, VarveError } from './problem.js';

export interface Connection {
  /** Such as `http://localhost:3000`. */
  readonly url: string;
  readonly key?: string;
  /** How often to send a request again, after 0.25 s, 0.5 s and so on up to 8 s. Default: 6. */
  readonly retries?: number;
  readonly fetch?: typeof fetch;
}

/** What a generated route passes on. With `meta.raw` the reply is not read. */
type RouteOptions = RequestOptions & { readonly meta?: Record<string, unknown> };
type Method = 'GET' | 'PUT' | 'POST' | 'DELETE';

// A job is known by its key and an upload by its content, so these are safe to send twice.
const REPEATABLE_POST = /^\/v1\/(jobs\/|uploads$)|\/runs$/;

/** `crypto.randomUUID` is missing from pages that are served without TLS. */
function randomKey(): string {
  return crypto.getRandomValues(new BigUint64Array(2)).join('-');
}

function mayRetry(error: unknown, repeatable: boolean): boolean {
  // This is how `fetch` reports a connection that failed.
  if (!(error instanceof VarveError)) return repeatable && error instanceof TypeError;
  if (error.code === 'too_many_requests') return true;
  // A job that failed has had the service's own retries.
  return repeatable && error.retryable && error.problem.job_id === undefined;
}

function pause(ms: number, signal?: AbortSignal | null): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', end);
      resolve();
    };
    const timer = setTimeout(end, ms);
    signal?.addEventListener('abort', end);
  });
}

async function read(response: Response): Promise<unknown> {
  if (response.status === 204) return undefined;
  const text = await response.text();
  const type = response.headers.get('content-type') ?? '';
  if (type.startsWith('application/json')) return parseJson(text);
  if (type.startsWith('text/plain')) return text;
  throw new Error(`${response.url} answered with ${type}. Use download() for rows that are not JSON.`);
}

/** The generated client, with exact numbers, retries, and problems as exceptions. */
export function createTransport({ url, key, retries = 6, fetch }: Connection): Client {
  const client = createClient({
    baseUrl: url,
    auth: key,
    bodySerializer: (body) => stringifyJson(body),
    parseAs: 'stream',
    throwOnError: true,
    fetch,
  });
  client.interceptors.response.use(async (response) => {
    if (!response.ok) throw await errorOf(response);
    return response;
  });

  const send = (method: Method) => async (options: RouteOptions) => {
    const keyed = method === 'POST' && REPEATABLE_POST.test(options.url);
    const repeatable = keyed || method === 'GET' || method === 'PUT';
    const headers = mergeHeaders(keyed ? { 'Idempotency-Key': randomKey() } : {}, options.headers);
    for (let attempt = 0; ; attempt++) {
      try {
        const request = { ...options, method, headers, responseStyle: 'fields', throwOnError: true } as const;
        const { response } = await client.request<unknown, unknown, true>(request);
        return options.meta?.raw ? response : await read(response);
      } catch (error) {
        if (attempt >= retries || !mayRetry(error, repeatable)) throw error;
        await pause(Math.min(8000, 250 * 2 ** attempt), options.signal);
      }
    }
  };
  return {
    ...client,
    get: send('GET'),
    put: send('PUT'),
    post: send('POST'),
    delete: send('DELETE'),
  } as Client;
}
