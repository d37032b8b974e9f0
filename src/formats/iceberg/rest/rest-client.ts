import { backOff } from '../../../common/back-off.js';
import { lazy } from '../../../common/collections.js';
import { stringifyJson } from '../../../common/json.js';
import type { Properties } from '../metadata/metadata.js';
import { checkProperties, extraHeaders, usesSigV4 } from './catalog-settings.js';
import {
  exchange,
  type HttpRequest,
  isPassingFault,
  isSuccess,
  jsonOf,
  NoAnswer,
  refusal,
  type Reply,
} from './http.js';
import { Tokens } from './oauth.js';
import { type Signer, sigV4Signer } from './sigv4.js';

const READ_TRIES = 3;

export interface Call {
  /** Below `/v1/{prefix}`, not yet encoded. */
  readonly path: readonly string[];
  readonly query?: Readonly<Record<string, string>>;
  /** With a body the call is a POST, and is never repeated. */
  readonly body?: object;
  /** A token that the catalog gave for one table. */
  readonly token?: string;
}

/** Authenticated calls to one REST catalog. */
export class RestClient {
  private readonly tokens: Tokens;
  private readonly sign: Signer | undefined;

  constructor(
    readonly name: string,
    private readonly configured: Properties,
  ) {
    checkProperties(name, configured);
    this.tokens = new Tokens(name, configured);
    this.sign = usesSigV4(configured) ? sigV4Signer(name, configured) : undefined;
  }

  /** The configured properties, over the server's defaults and under its overrides. */
  readonly properties = lazy(async (): Promise<Properties> => {
    const { configured, name } = this;
    const { warehouse } = configured;
    const reply = await this.read(
      { ...configured, prefix: '' },
      { path: ['config'], query: warehouse ? { warehouse } : {} },
    );
    if (!isSuccess(reply)) throw refusal(name, 'give its configuration (check "uri" and "warehouse")', reply);
    const { defaults, overrides } = jsonOf<Record<'defaults' | 'overrides', Properties>>(name, reply.body);
    return { ...defaults, ...configured, ...overrides };
  });

  async call(call: Call): Promise<Reply> {
    const properties = await this.properties();
    return call.body ? this.send(properties, call) : this.read(properties, call);
  }

  /** Every page of a listing. One that has gone, or that may not be seen, is empty. */
  async list<T>(path: readonly string[], member: string): Promise<T[]> {
    const pages: T[][] = [];
    const seen = new Set<string>();
    for (let pageToken: string | undefined = ''; pageToken !== undefined && !seen.has(pageToken);) {
      seen.add(pageToken);
      const reply = await this.call({ path, query: pageToken === '' ? {} : { pageToken } });
      if (path.length > 1 && (reply.status === 404 || reply.status === 403)) break;
      if (!isSuccess(reply)) throw refusal(this.name, `list ${path.join('/')}`, reply);
      const page = jsonOf<Record<string, unknown>>(this.name, reply.body);
      pages.push((page[member] ?? []) as T[]);
      pageToken = (page['next-page-token'] ?? undefined) as string | undefined;
    }
    return pages.flat();
  }

  private async read(properties: Properties, call: Call): Promise<Reply> {
    for (let tries = 1; ; tries++) {
      try {
        const reply = await this.send(properties, call);
        if (!isPassingFault(reply) || tries === READ_TRIES) return reply;
      } catch (error) {
        if (!(error instanceof NoAnswer) || tries === READ_TRIES) throw error;
      }
      await backOff(tries, { firstMs: 200 });
    }
  }

  /** A request that was refused for its token was not carried out, so it is safe to send with a new one. */
  private async send(properties: Properties, call: Call): Promise<Reply> {
    const token = call.token ?? (await this.tokens.current());
    const reply = await this.sendWith(properties, call, token);
    const unauthorized = reply.status === 401 || reply.status === 419;
    if (!unauthorized || (call.token === undefined && !this.tokens.reject(token))) return reply;
    return this.sendWith(properties, call, await this.tokens.current());
  }

  private async sendWith(
    properties: Properties,
    { path, query = {}, body }: Call,
    token?: string,
  ): Promise<Reply> {
    // Servers give the prefix already encoded, and it may hold slashes.
    const parts = [properties.uri, 'v1', properties.prefix, ...path.map(encodeURIComponent)];
    const url = new URL(parts.flatMap((part) => part?.replace(/^\/+|\/+$/g, '') || []).join('/'));
    url.search = new URLSearchParams(query).toString().replaceAll('+', '%20');
    const request: HttpRequest = {
      method: body ? 'POST' : 'GET',
      url,
      body: body && stringifyJson(body),
      headers: {
        accept: 'application/json',
        'x-iceberg-access-delegation': 'vended-credentials',
        ...(body && { 'content-type': 'application/json' }),
        ...(token !== undefined && { authorization: `Bearer ${token}` }),
        ...extraHeaders(properties),
      },
    };
    return exchange(this.name, properties, (await this.sign?.(request)) ?? request);
  }
}
