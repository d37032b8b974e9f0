import { must } from '../../src/common/errors.js';
import { type JsonObject, stringifyJson } from '../../src/common/json.js';
import type { FormatName } from '../../src/formats/table.js';
import { type Client, ok, type Query, type Reply, type RequestOptions, tablePath } from './client.js';
import { type LocalService, type Service, type ServiceOptions, startService } from './service.js';

export const FORMATS: readonly FormatName[] = ['delta', 'iceberg'];

const CREATING_KINDS = ['upsert', 'apply', 'write'];
const KINDS_WITH_ENGINE = [
  ...CREATING_KINDS,
  'update',
  'delete',
  'alter',
  'restore',
  'optimize',
  'changelog',
  'diff',
];

export interface Variant {
  readonly format: FormatName;
  readonly engine?: 'duckdb' | 'spark';
  /** `catalog.schema`, to make the tables through a REST catalog. */
  readonly catalog?: string;
}

type Body = Readonly<Record<string, unknown>>;

let tablesNamed = 0;

/**
 * What a behaviour suite tests: one format on one engine of a running service.
 * Only `format`, `engine` and `catalog` may be read while tests are being declared.
 */
export class Subject {
  readonly format: FormatName;
  readonly engine: 'duckdb' | 'spark';
  readonly catalog: string | undefined;

  constructor(
    private readonly running: () => Service,
    variant: Variant,
  ) {
    this.format = variant.format;
    this.engine = variant.engine ?? 'duckdb';
    this.catalog = variant.catalog;
  }

  get service(): Service {
    return this.running();
  }

  get client(): Client {
    return this.service.client;
  }

  /** A name that no table has yet. */
  table(hint = 't'): string {
    const name = `${hint}_${this.format}_${process.pid}_${++tablesNamed}`;
    return this.catalog === undefined ? name : `${this.catalog}.${name}`;
  }

  get(path: string, query?: Query, options?: RequestOptions): Promise<Reply> {
    return this.client.get(path, query, options);
  }

  post(path: string, body?: unknown, options?: RequestOptions): Promise<Reply> {
    return this.client.post(path, body, options);
  }

  /** The body with this subject's `create.format` and `engine`, where the kind takes them and it has none. */
  jobBody(kind: string, body: Body): Body {
    return {
      ...(this.engine !== 'duckdb' && KINDS_WITH_ENGINE.includes(kind) && { engine: this.engine }),
      ...body,
      ...(CREATING_KINDS.includes(kind) && { create: { format: this.format, ...(body.create as Body) } }),
    };
  }

  /** Runs a job to its end and gives the whole job. Throws if it is refused or fails. */
  async run(kind: string, body: Body): Promise<JsonObject> {
    const headers = { prefer: 'wait=60' };
    const accepted = ok(await this.post(`/v1/jobs/${kind}`, this.jobBody(kind, body), { headers }));
    const job = accepted.done ? accepted : await this.client.ended(String(accepted.id));
    if (job.status === 'succeeded') return job;
    throw Object.assign(new Error(`The job ended: ${JSON.stringify(job.error)}`), { problem: job.error });
  }

  /** Runs a job and gives its `result`. */
  async job(kind: string, body: Body): Promise<JsonObject> {
    return (await this.run(kind, body)).result as JsonObject;
  }

  /** The problem of a job that is refused or fails (then with `job_id`). Throws if it succeeds. */
  failure(kind: string, body: Body): Promise<JsonObject> {
    return this.refusal(this.run(kind, body));
  }

  /** Makes an empty table from `{schema, …create options}`. */
  async create(table: string, definition: Body): Promise<JsonObject> {
    return ok(await this.client.put(tablePath(table), { format: this.format, ...definition }));
  }

  async describe(table: string): Promise<JsonObject> {
    return ok(await this.get(tablePath(table)));
  }

  /** Gives `{id, format, schema, rows}`. */
  async upload(content: string | Uint8Array, options?: RequestOptions): Promise<JsonObject> {
    const bytes = typeof content === 'string' ? Buffer.from(content) : content;
    return ok(await this.post('/v1/uploads', bytes, options));
  }

  rows(table: string, query?: Query): Promise<JsonObject[]> {
    return this.allPages(tablePath(table, '/rows'), query);
  }

  /** On Spark, through a changelog job, since the route always runs on DuckDB. */
  async changelog(table: string, query?: Query): Promise<JsonObject[]> {
    if (this.engine === 'duckdb') return this.allPages(tablePath(table, '/changelog'), query);
    const verify_unique = String(query?.verify_unique) !== 'false';
    return this.jobRows(String((await this.run('changelog', { table, ...query, verify_unique })).id));
  }

  /** On Spark, through a diff job. */
  async diff(table: string, query: Query): Promise<JsonObject[]> {
    if (this.engine === 'duckdb') return this.allPages(tablePath(table, '/diff'), query);
    return this.jobRows(String((await this.run('diff', { table, ...query })).id));
  }

  timeline(table: string, key: Body, query?: Query): Promise<JsonObject[]> {
    return this.allPages(tablePath(table, '/timeline'), { key: stringifyJson(key), ...query }, 'events');
  }

  snapshots(table: string): Promise<JsonObject[]> {
    return this.allPages(tablePath(table, '/snapshots'), {}, 'snapshots');
  }

  /** One batch: `{schema, rows, next_offset, caught_up}`. */
  async stream(table: string, query?: Query): Promise<JsonObject> {
    return ok(await this.get(tablePath(table, '/stream'), query));
  }

  jobRows(id: string, set?: string): Promise<JsonObject[]> {
    return this.allPages(`/v1/jobs/${id}/rows`, { set });
  }

  /** The problem that a read such as `subject.changelog(…)` ends in. Throws if it succeeds. */
  async refusal(read: Promise<unknown>): Promise<JsonObject> {
    const error: unknown = await read.then(
      () => new Error('The request succeeded, but was expected to fail'),
      (thrown: unknown) => thrown,
    );
    if (error instanceof Error && 'problem' in error) return error.problem as JsonObject;
    throw error;
  }

  private async allPages(path: string, query: Query = {}, member = 'rows'): Promise<JsonObject[]> {
    let items: JsonObject[] = [];
    let page_token: unknown;
    do {
      const page = ok(await this.get(path, { ...query, page_token }));
      items = items.concat(page[member] as JsonObject[]);
      page_token = page.next_page_token;
    } while (page_token);
    return items;
  }
}

/** Starts a service before the enclosing tests and stops it after them. */
export function useService(options: ServiceOptions | (() => ServiceOptions) = {}): () => LocalService {
  let service: LocalService | undefined;
  beforeAll(async () => {
    service = await startService(typeof options === 'function' ? options() : options);
  });
  afterAll(() => service?.stop());
  return () => must(service, 'a running service: use it inside a test or hook');
}

/** Declares a behaviour suite once for each format, on one service. A plain `npm test` has time for only the first. */
export function onEveryFormat(
  behaviour: (subject: Subject) => void,
  options?: ServiceOptions | (() => ServiceOptions),
): void {
  const service = useService(options);
  const formats = process.env.VARVE_E2E_SUITE === 'quick' ? FORMATS.slice(0, 1) : FORMATS;
  for (const format of formats) describe(format, () => behaviour(new Subject(service, { format })));
}
