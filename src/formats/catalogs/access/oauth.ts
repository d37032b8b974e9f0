import type { Properties } from '../../table-properties.js';
import { extraHeaders } from './catalog-settings.js';
import { answerTo, exchange, NoAnswer } from './http.js';

// A token is replaced once this share of its lifetime has passed.
const REFRESH_AT = 0.9;

interface Token {
  readonly value: string;
  readonly refreshAtMs: number;
}

/**
 * The bearer token: the configured one, or one got by OAuth2 client credentials. The grant is one POST. It goes through
 * the catalog's own client for its headers and errors, and may lack the client id that OAuth libraries demand.
 */
export class Tokens {
  private token: Token | undefined;
  private fetching: Promise<Token> | undefined;

  constructor(
    private readonly catalog: string,
    private readonly properties: Properties,
  ) {
    if (properties.token) this.token = { value: properties.token, refreshAtMs: Infinity };
  }

  async current(): Promise<string | undefined> {
    const { credential } = this.properties;
    if (!credential || (this.token && Date.now() < this.token.refreshAtMs)) return this.token?.value;
    this.fetching ??= this.fetch(credential).finally(() => (this.fetching = undefined));
    this.token = await this.fetching;
    return this.token.value;
  }

  /** Tells whether another token can be had in place of this refused one. */
  reject(value: string | undefined): boolean {
    if (!this.properties.credential) return false;
    if (this.token?.value === value) this.token = undefined;
    return true;
  }

  private async fetch(credential: string): Promise<Token> {
    const { catalog, properties } = this;
    const { scope = 'catalog', audience, resource, uri = '' } = properties;
    const colon = credential.indexOf(':');
    const form = new URLSearchParams({
      grant_type: 'client_credentials',
      ...(colon >= 0 && { client_id: credential.slice(0, colon) }),
      client_secret: credential.slice(colon + 1),
      scope,
      ...(audience !== undefined && { audience }),
      ...(resource !== undefined && { resource }),
    });
    const reply = await exchange(catalog, properties, {
      method: 'POST',
      url: new URL(properties['oauth2-server-uri'] ?? `${uri.replace(/\/+$/, '')}/v1/oauth/tokens`),
      headers: { ...extraHeaders(properties), 'content-type': 'application/x-www-form-urlencoded' },
      body: form.toString(),
    });
    // OAuth2 answers 400 to credentials or a scope that it does not accept.
    const verdict = reply.status === 400 ? { ...reply, status: 401 } : reply;
    const answer = answerTo<{ access_token: string; expires_in: number }>(catalog, 'give a token', verdict);
    if (typeof answer.access_token !== 'string')
      throw new NoAnswer(catalog, 'its reply holds no access token');
    const lifetimeMs = Number(answer.expires_in ?? Infinity) * 1000;
    return { value: answer.access_token, refreshAtMs: Date.now() + lifetimeMs * REFRESH_AT };
  }
}
