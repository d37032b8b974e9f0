import { LRUCache } from 'lru-cache';
import { millisToMicros } from '../../../common/time.js';
import type { RatifiedCommits } from '../../delta/ratified-log.js';
import type { Properties } from '../../table-properties.js';
import { CatalogClient, urlOf } from '../access/catalog-client.js';
import { answerTo, NoAnswer, type Reply } from '../access/http.js';

const API = 'api/2.1/unity-catalog';
/** A flow opens its table every few seconds, and each answer costs Unity a call to STS. */
const REUSE_CREDENTIALS_MS = 60_000;

export interface UnityTable {
  readonly name: string;
  readonly catalog_name: string;
  readonly schema_name: string;
  readonly table_id: string;
  readonly table_type: string;
  readonly data_source_format?: string;
  readonly storage_location?: string;
}

interface TemporaryCredentials {
  readonly aws_temp_credentials: Record<'access_key_id' | 'secret_access_key' | 'session_token', string>;
  readonly expiration_time: number;
}

interface Commits {
  readonly latest_table_version: number;
  readonly commits: readonly {
    readonly version: number;
    readonly file_name: string;
    readonly file_size: number;
    readonly file_modification_timestamp: number;
  }[];
}

function describe({ catalog_name, schema_name, name }: UnityTable): string {
  return `${catalog_name}.${schema_name}.${name}`;
}

/** Unity Catalog's own API, which Databricks and the open-source server share. */
export class UnityClient {
  private readonly http: CatalogClient;
  private readonly base: string;
  private readonly vended = new LRUCache<string, Properties>({ max: 200, ttl: REUSE_CREDENTIALS_MS });

  constructor(
    readonly name: string,
    private readonly properties: Properties,
  ) {
    this.http = new CatalogClient(name, properties);
    this.base = `${(properties.uri ?? '').replace(/(\/api\/2\.\d\/unity-catalog)?\/*$/, '')}/${API}`;
  }

  async table(fullName: string): Promise<UnityTable | undefined> {
    const reply = await this.get(['tables', fullName]);
    if (reply.status === 404) return undefined;
    return answerTo<UnityTable>(this.name, `load the table ${fullName}`, reply) as UnityTable;
  }

  /** Every page. What has gone, or may not be seen, is empty. */
  async list<T>(kind: 'catalogs' | 'schemas' | 'tables', within: Properties = {}): Promise<T[]> {
    const pages: T[][] = [];
    let token: string | undefined;
    do {
      const reply = await this.get([kind], token ? { ...within, page_token: token } : within);
      if (kind === 'tables' && [403, 404].includes(reply.status)) break;
      const page = answerTo<Record<typeof kind, T[]> & { next_page_token: string }>(
        this.name,
        `list its ${kind}`,
        reply,
      );
      pages.push(page[kind] ?? []);
      token = page.next_page_token;
    } while (token);
    return pages.flat();
  }

  /** As Iceberg's `s3.*` properties. */
  async credentials(table: UnityTable, operation: 'READ' | 'READ_WRITE'): Promise<Properties> {
    const key = `${table.table_id} ${operation}`;
    const known = this.vended.get(key);
    if (known) return known;
    const reply = await this.http.send(this.properties, {
      method: 'POST',
      url: urlOf([this.base, 'temporary-table-credentials']),
      body: { table_id: table.table_id, operation },
    });
    const action = `give ${operation} credentials for ${describe(table)} (on Databricks, that takes external data access and EXTERNAL USE SCHEMA)`;
    const { aws_temp_credentials: keys, expiration_time } = answerTo<TemporaryCredentials>(
      this.name,
      action,
      reply,
    );
    if (!keys) throw new NoAnswer(this.name, 'its reply holds no AWS credentials');
    const properties = {
      's3.access-key-id': keys.access_key_id,
      's3.secret-access-key': keys.secret_access_key,
      's3.session-token': keys.session_token,
      's3.session-token-expires-at-ms': String(expiration_time),
    };
    if (Number(expiration_time) > Date.now() + 10 * REUSE_CREDENTIALS_MS) this.vended.set(key, properties);
    return properties;
  }

  async ratifiedCommits(table: UnityTable): Promise<RatifiedCommits> {
    const { commits, latest_table_version } =
      (await this.deltaApiCommits(table)) ?? (await this.previewCommits(table));
    return {
      latest: latest_table_version,
      staged: commits.map((commit) => ({
        version: commit.version,
        name: commit.file_name,
        size: commit.file_size,
        modifiedAt: millisToMicros(commit.file_modification_timestamp),
      })),
    };
  }

  /** Undefined on a server from before this API. */
  private async deltaApiCommits(table: UnityTable): Promise<Commits | undefined> {
    const { catalog_name, schema_name, name } = table;
    const reply = await this.get([
      'delta',
      'v1',
      'catalogs',
      catalog_name,
      'schemas',
      schema_name,
      'tables',
      name,
    ]);
    if ([404, 405, 501].includes(reply.status)) return undefined;
    const answer = answerTo<{ commits: object[]; 'latest-table-version': number }>(
      this.name,
      `give the commits of ${describe(table)}`,
      reply,
    );
    const underscored = (commit: object): unknown =>
      Object.fromEntries(Object.entries(commit).map(([key, value]) => [key.replaceAll('-', '_'), value]));
    return this.checked({
      latest_table_version: answer['latest-table-version'],
      commits: answer.commits?.map(underscored) as Commits['commits'] | undefined,
    });
  }

  /** A reply may hold only the first commits, so the rest are asked for until the latest version is reached. */
  private async previewCommits(table: UnityTable): Promise<Commits> {
    const commits: Commits['commits'][number][] = [];
    for (let start = 0; ;) {
      const body = {
        table_id: table.table_id,
        table_uri: table.storage_location ?? '',
        start_version: start,
      };
      // The open-source server reads this GET's body, which a gateway may drop, so the query repeats it.
      const url = urlOf([this.base, 'delta/preview/commits'], { ...body, start_version: String(start) });
      const reply = await this.http.send(this.properties, { method: 'GET', url, body });
      const page = this.checked(
        answerTo<Commits>(this.name, `give the commits of ${describe(table)}`, reply),
      );
      commits.push(...page.commits);
      const last = Math.max(-1, ...page.commits.map(({ version }) => version));
      if (last < start || last >= page.latest_table_version) return { ...page, commits };
      start = last + 1;
    }
  }

  private checked({ latest_table_version, commits = [] }: Partial<Commits>): Commits {
    if (typeof latest_table_version === 'number') return { latest_table_version, commits };
    throw new NoAnswer(this.name, "its reply lacks the table's latest version");
  }

  private get(path: readonly string[], query?: Properties): Promise<Reply> {
    const url = urlOf([this.base, ...path.map(encodeURIComponent)], query);
    return this.http.send(this.properties, { method: 'GET', url });
  }
}
