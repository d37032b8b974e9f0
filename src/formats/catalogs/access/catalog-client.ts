import { setTimeout as sleep } from 'node:timers/promises';
import { backOff, backOffMs } from '../../../common/back-off.js';
import { stringifyJson } from '../../../common/json.js';
import type { Properties } from '../../table-properties.js';
import { checkHttpProperties, extraHeaders, usesSigV4 } from './catalog-settings.js';
import { exchange, type HttpRequest, isPassingFault, NoAnswer, type Reply } from './http.js';
import { Tokens } from './oauth.js';
import { type Signer, sigV4Signer } from './sigv4.js';

export const READ_TRIES = 3;
export const THROTTLED_TRIES = 7;
const MAX_RETRY_AFTER_MS = 15_000;

export interface CatalogRequest {
  readonly method: HttpRequest['method'];
  readonly url: URL;
  readonly body?: object;
  readonly headers?: Readonly<Record<string, string>>;
  /** A token that the catalog gave for one table. */
  readonly token?: string;
  /** It may change something, so it is sent again only where it is known not to have been carried out. */
  readonly writes?: boolean;
}

export function urlOf(base: readonly (string | undefined)[], query: Properties = {}): URL {
  const url = new URL(base.flatMap((part) => part?.replace(/^\/+|\/+$/g, '') || []).join('/'));
  url.search = new URLSearchParams(query).toString().replaceAll('+', '%20');
  return url;
}

/** Authenticated HTTP calls to one catalog. */
export class CatalogClient {
  private readonly tokens: Tokens;
  private readonly sign: Signer | undefined;

  constructor(
    readonly name: string,
    configured: Properties,
  ) {
    checkHttpProperties(name, configured);
    this.tokens = new Tokens(name, configured);
    this.sign = usesSigV4(configured) ? sigV4Signer(name, configured) : undefined;
  }

  /** A throttled request was turned away at the door, so even a commit may be sent again. */
  async send(properties: Properties, request: CatalogRequest): Promise<Reply> {
    for (let tries = 1; ; tries++) {
      const mayRepeat = !request.writes && tries < READ_TRIES;
      const reply = await this.authorized(properties, request).catch((error: unknown) => {
        if (!(error instanceof NoAnswer && mayRepeat)) throw error;
      });
      if (reply?.status === 429 && tries < THROTTLED_TRIES) {
        const askedMs = Math.min(reply.retryAfterMs, MAX_RETRY_AFTER_MS);
        await sleep(Math.max(askedMs, backOffMs(tries, { firstMs: 100 })));
      } else if (reply && !(mayRepeat && isPassingFault(reply))) return reply;
      else await backOff(tries, { firstMs: 200 });
    }
  }

  /** A request that was refused for its token was not carried out, so it is safe to send with a new one. */
  private async authorized(properties: Properties, request: CatalogRequest): Promise<Reply> {
    const token = request.token ?? (await this.tokens.current());
    const reply = await this.sendWith(properties, request, token);
    const unauthorized = reply.status === 401 || reply.status === 419;
    if (!unauthorized || (request.token === undefined && !this.tokens.reject(token))) return reply;
    return this.sendWith(properties, request, await this.tokens.current());
  }

  private async sendWith(
    properties: Properties,
    { method, url, body, headers }: CatalogRequest,
    token?: string,
  ): Promise<Reply> {
    const all = {
      accept: 'application/json',
      ...(body && { 'content-type': 'application/json' }),
      ...(token !== undefined && { authorization: `Bearer ${token}` }),
      ...headers,
      ...extraHeaders(properties),
    };
    const request: HttpRequest = {
      method,
      url,
      body: body && stringifyJson(body),
      // An empty value is the way to leave a header out.
      headers: Object.fromEntries(Object.entries(all).filter(([, value]) => value !== '')),
    };
    return exchange(this.name, properties, (await this.sign?.(request)) ?? request);
  }
}
