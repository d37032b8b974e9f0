import { lazy } from '../../../common/collections.js';
import type { Properties } from '../../table-properties.js';
import { CatalogClient, type CatalogRequest, urlOf } from '../access/catalog-client.js';
import { answerTo, type Reply } from '../access/http.js';

const UNIT_SEPARATOR = '%1F';
/** Polaris refuses the whole request when its store has no STS, where other catalogs leave the credentials out. */
const CANNOT_VEND = /credential vending|cannot vend|access.delegation/i;

/** A list stands for the levels of a namespace. */
export type Path = readonly (string | readonly string[])[];

export interface Call {
  /** Below `/v1/{prefix}`, not yet encoded. */
  readonly path: Path;
  readonly query?: Properties;
  /** With a body the call is a POST, and is never repeated. */
  readonly body?: object;
  /** A token that the catalog gave for one table. */
  readonly token?: string;
}

/** Calls in Iceberg's REST protocol. */
export class RestClient {
  private readonly http: CatalogClient;
  private vends = true;

  constructor(
    readonly name: string,
    readonly configured: Properties,
  ) {
    this.http = new CatalogClient(name, configured);
  }

  /** The configured properties, over the server's defaults and under its overrides. */
  readonly properties = lazy(async (): Promise<Properties> => {
    const { configured, name } = this;
    const { uri, warehouse } = configured;
    const url = urlOf([uri, 'v1', 'config'], warehouse ? { warehouse } : {});
    const reply = await this.delegating(configured, { method: 'GET', url });
    const action = 'give its configuration (check "uri" and "warehouse")';
    const { defaults, overrides } = answerTo<Record<'defaults' | 'overrides', Properties>>(
      name,
      action,
      reply,
    );
    return { ...defaults, ...configured, ...overrides };
  });

  async call({ path, query, body, token }: Call): Promise<Reply> {
    const url = await this.urlOf(path, query);
    const method = body ? 'POST' : 'GET';
    return this.delegating(await this.properties(), { method, url, body, token, writes: body !== undefined });
  }

  /** To an address that the catalog gave. */
  async send(request: CatalogRequest): Promise<Reply> {
    return this.http.send(await this.properties(), request);
  }

  async urlOf(path: Path, query?: Properties): Promise<URL> {
    const { uri, prefix, 'namespace-separator': separator = UNIT_SEPARATOR } = await this.properties();
    // Servers give the prefix and the separator already encoded, and the prefix may hold slashes.
    const parts = path.map((part) => [part].flat().map(encodeURIComponent).join(separator));
    return urlOf([uri, 'v1', prefix, ...parts], query);
  }

  /** The namespaces directly below one, or at the top. */
  async namespacesIn(parent: readonly string[]): Promise<string[][]> {
    if (parent.length === 0) return this.list(['namespaces'], 'namespaces');
    const { 'namespace-separator': separator = UNIT_SEPARATOR } = await this.properties();
    const query = { parent: parent.join(decodeURIComponent(separator)) };
    // A catalog with one level refuses the question, or answers as if it had not been asked.
    const found = await this.list<string[]>(['namespaces'], 'namespaces', query, [400, 403, 404, 406]);
    return found.filter(
      (levels) => levels.length === parent.length + 1 && parent.every((level, at) => level === levels[at]),
    );
  }

  /** A namespace that has gone, or that may not be seen, is empty. */
  async tablesIn(namespace: readonly string[]): Promise<string[]> {
    const path = ['namespaces', namespace, 'tables'];
    return (await this.list<{ name: string }>(path, 'identifiers', {}, [403, 404])).map(({ name }) => name);
  }

  private async list<T>(
    path: Path,
    member: string,
    query: Properties = {},
    emptyOn: readonly number[] = [],
  ): Promise<T[]> {
    const pages: T[][] = [];
    const seen = new Set<string>();
    for (let pageToken: string | undefined = ''; pageToken !== undefined && !seen.has(pageToken);) {
      seen.add(pageToken);
      const reply = await this.call({ path, query: pageToken === '' ? query : { ...query, pageToken } });
      if (emptyOn.includes(reply.status)) break;
      const page = answerTo<Record<string, unknown>>(this.name, `list ${path.flat().join('/')}`, reply);
      pages.push((page[member] ?? []) as T[]);
      pageToken = (page['next-page-token'] ?? undefined) as string | undefined;
    }
    return pages.flat();
  }

  private async delegating(properties: Properties, request: CatalogRequest): Promise<Reply> {
    if (this.vends) {
      const headers = { 'x-iceberg-access-delegation': 'vended-credentials' };
      const reply = await this.http.send(properties, { ...request, headers });
      if (reply.status !== 400 || !CANNOT_VEND.test(reply.problem)) return reply;
      this.vends = false;
    }
    return this.http.send(properties, request);
  }
}
