import { once } from 'node:events';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { buffer } from 'node:stream/consumers';
import { messageOf, unlessThrown, VarveError } from '../../../common/errors.js';
import { numberProperty, type Properties } from '../../table-properties.js';
import { redact, secretsIn } from './catalog-settings.js';

const DEFAULT_TIMEOUT_MS = 60_000;
const MAX_MESSAGE_LENGTH = 500;

export interface HttpRequest {
  readonly method: 'GET' | 'POST';
  readonly url: URL;
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: string;
}

export interface Reply {
  readonly status: number;
  readonly body: Buffer;
  /** For a refusal: what the server said, without secrets. */
  readonly problem: string;
  /** The pause that a throttling server asks for, or 0. */
  readonly retryAfterMs: number;
}

/** The request may have been carried out. */
export class NoAnswer extends VarveError {
  constructor(catalog: string, reason: string) {
    super(
      'storage_unavailable',
      `The catalog "${catalog}" did not answer (${reason}). Check its address, or try again.`,
    );
  }
}

/** For the `catch` of a commit, whose outcome is then unknown. */
export function keepNoAnswer(error: unknown): NoAnswer {
  if (error instanceof NoAnswer) return error;
  throw error;
}

function problemIn(body: Buffer): string {
  const said = unlessThrown(() => JSON.parse(body.toString()) as Record<string, unknown> | null);
  return messageOf(said?.error_description ?? said?.error ?? said?.message ?? '');
}

export function timeoutOf(properties: Properties): number {
  return numberProperty(properties, 'rest.client.socket-timeout-ms', DEFAULT_TIMEOUT_MS);
}

/** `fetch` will not send a GET with a body, which Unity Catalog has. */
async function send({ url, method, headers, body }: HttpRequest, signal: AbortSignal): Promise<Response> {
  if (method !== 'GET' || body === undefined)
    return fetch(url, { method, headers, body, signal, redirect: 'manual' });
  const sized = { ...headers, 'content-length': Buffer.byteLength(body) };
  const sent = (url.protocol === 'https:' ? https : http).request(url, { headers: sized, signal });
  const [reply] = (await once(sent.end(body), 'response')) as [IncomingMessage];
  return new Response(await buffer(reply), { status: reply.statusCode });
}

/** Follows no redirect, which would take the credentials to another host. */
export async function exchange(
  catalog: string,
  properties: Properties,
  request: HttpRequest,
): Promise<Reply> {
  const sent = Object.entries(request.headers).filter(([name]) => /authorization$|token$/.test(name));
  const secrets = [...secretsIn(properties), ...sent.map(([, value]) => value.replace(/^Bearer /, ''))];
  try {
    const response = await send(request, AbortSignal.timeout(timeoutOf(properties)));
    const body = Buffer.from(await response.arrayBuffer());
    const problem = response.ok ? '' : redact(problemIn(body), secrets).slice(0, MAX_MESSAGE_LENGTH);
    const retryAfterMs = 1000 * Number(response.headers.get('retry-after')) || 0;
    return { status: response.status, body, problem, retryAfterMs };
  } catch (error) {
    const { cause = error } = error as Error;
    throw new NoAnswer(catalog, redact(messageOf(cause), secrets));
  }
}

export function isSuccess({ status }: Reply): boolean {
  return status >= 200 && status < 300;
}

export function isPassingFault({ status }: Pick<Reply, 'status'>): boolean {
  return status >= 500 || status === 408 || status === 429;
}

export function refusal(
  catalog: string,
  action: string,
  reply: Pick<Reply, 'status' | 'problem'>,
): VarveError {
  const { status, problem } = reply;
  const said = `The catalog "${catalog}" would not ${action}: HTTP ${status}${problem && `, ${problem}`}.`;
  if (isPassingFault(reply)) return new VarveError('storage_unavailable', `${said} Try again.`);
  if ([401, 403, 419].includes(status)) {
    return new VarveError(
      'forbidden',
      `${said} Check its credentials in VARVE_CATALOGS, and what they are granted.`,
    );
  }
  return new VarveError(status === 406 ? 'unsupported_feature' : 'invalid_request', said);
}

export function jsonOf<T>(catalog: string, body: Buffer): Partial<T> {
  try {
    return (JSON.parse(body.toString()) ?? {}) as Partial<T>;
  } catch {
    throw new NoAnswer(catalog, 'its reply is not JSON');
  }
}

/** The JSON of a reply that must be a success. `action` completes "The catalog would not …". */
export function answerTo<T>(catalog: string, action: string, reply: Reply): Partial<T> {
  if (!isSuccess(reply)) throw refusal(catalog, action, reply);
  return jsonOf<T>(catalog, reply.body);
}
