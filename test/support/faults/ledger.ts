import { randomUUID } from 'node:crypto';

import type { JsonObject } from '../../../src/common/json.js';
import type { FormatName } from '../../../src/formats/table.js';
import { type Client, ok, tablePath } from '../client.js';
import type { S3Access } from '../servers/minio.js';
import { inspectTable } from './inspect-table.js';
import { Dice, until } from './round.js';

interface Row {
  id: number;
  n: number;
  seq: number;
}

interface Entry {
  readonly kind: 'write' | 'update' | 'upsert';
  readonly body: JsonObject;
  /** What the job does, to a plain map of rows by id. */
  readonly apply: (rows: Map<number, Row>) => void;
}

export interface LedgerTable {
  readonly location: string;
  readonly format: FormatName;
  readonly mergeOnRead?: boolean;
}

export const MERGE_ON_READ = {
  delta: { 'delta.enableDeletionVectors': 'true' },
  iceberg: { 'write.merge.mode': 'merge-on-read', 'write.update.mode': 'merge-on-read' },
};

const UPSERTED_IDS = 6;

/**
 * Sends one table a seeded series of jobs that each make a commit, and checks the table against a model.
 * Appends and increments show in the rows if they land twice; the upserts keep lasting state.
 */
export class Ledger {
  readonly location: string;
  private readonly dice: Dice;
  private readonly accepted: { readonly id: string; readonly entry: Entry }[] = [];
  private clock = 0;

  /** `client` is asked anew for each request, since a process that restarts has another port. */
  constructor(
    private readonly table: LedgerTable,
    private readonly client: () => Client,
    private readonly minio?: S3Access,
  ) {
    this.location = table.location;
    this.dice = new Dice(table.location.slice(table.location.lastIndexOf('/')));
  }

  /** A ledger whose table exists. Otherwise, the first job makes it. */
  static async open(...parameters: ConstructorParameters<typeof Ledger>): Promise<Ledger> {
    const ledger = new Ledger(...parameters);
    expect(await ledger.run()).toMatchObject({ status: 'succeeded' });
    return ledger;
  }

  /** Gives the job's id. As a careful client does, it repeats a request that got no answer, under the same key. */
  async submit(kind?: Entry['kind']): Promise<string> {
    const entry = this.clock++ === 0 ? this.firstRows() : this.next(kind);
    const body = { target: this.location, ...entry.body };
    const headers = { 'idempotency-key': randomUUID() };
    const job = await this.persist((client) => client.post(`/v1/jobs/${entry.kind}`, body, { headers }));
    this.accepted.push({ id: String(job.id), entry });
    return String(job.id);
  }

  /** Gives the job once it has ended. */
  async run(kind?: Entry['kind']): Promise<JsonObject> {
    return this.ended(await this.submit(kind));
  }

  ended(id: string): Promise<JsonObject> {
    const options = { headers: { prefer: 'wait=5' } };
    return until(`job ${id}`, async () => {
      const job = await this.persist((client) => client.get(`/v1/jobs/${id}`, {}, options));
      return job.done ? job : undefined;
    });
  }

  /**
   * Waits for every job. The table must hold one commit for each that succeeded, in order, no other but those of
   * `landedAnyway`, and the model's rows.
   */
  async verify(landedAnyway: readonly string[] = []): Promise<{ jobs: JsonObject[]; rows: Row[] }> {
    const jobs: JsonObject[] = [];
    const commits: unknown[] = [];
    const model = new Map<number, Row>();
    for (const { id, entry } of this.accepted) {
      const job = await this.ended(id);
      jobs.push(job);
      if (job.status !== 'succeeded' && !landedAnyway.includes(id)) continue;
      entry.apply(model);
      const snapshotId = (job.result as JsonObject | null)?.snapshot_id ?? expect.any(String);
      commits.push({ jobId: id, snapshotId });
    }
    expect(await inspectTable(this.location, this.minio)).toEqual(commits);
    const rows = byId([...model.values()]);
    const stored = await this.persist((client) => client.get(tablePath(this.location, '/rows')));
    expect(byId(stored.rows as unknown as Row[])).toEqual(rows);
    return { jobs, rows };
  }

  /** Like `verify`, and no job may have failed. */
  async verifyAllSucceeded(): ReturnType<Ledger['verify']> {
    const found = await this.verify();
    expect(found.jobs.filter((job) => job.status !== 'succeeded')).toEqual([]);
    return found;
  }

  private async persist(send: (client: Client) => ReturnType<Client['get']>): Promise<JsonObject> {
    const answered = await until('an answer from Varve', async () => {
      const reply = await send(this.client()).catch(() => undefined);
      return reply?.status === 503 ? undefined : reply;
    });
    return ok(answered);
  }

  private firstRows(): Entry {
    const { format, mergeOnRead } = this.table;
    const create = { format, table_properties: mergeOnRead ? MERGE_ON_READ[format] : {} };
    const rows = Array.from({ length: UPSERTED_IDS / 2 }, (_, id) => ({ id, n: 0, seq: 0 }));
    return { kind: 'write', body: { mode: 'append', source: { rows }, create }, apply: put(rows) };
  }

  private next(kind = this.dice.pick(['write', 'update', 'upsert'] as const)): Entry {
    const row = (id: number) => ({ id, n: this.dice.below(1000), seq: this.clock });
    if (kind === 'write') {
      const rows = [row(UPSERTED_IDS + this.clock)];
      return { kind, body: { mode: 'append', source: { rows } }, apply: put(rows) };
    }
    if (kind === 'upsert') {
      const rows = [row(1 + this.dice.below(UPSERTED_IDS - 1))];
      const options = { change_tracking_mode: 'current_only', business_keys: ['id'], sequence_by: 'seq' };
      return { kind, body: { ...options, source: { rows } }, apply: put(rows) };
    }
    const rest = this.dice.below(4);
    const apply: Entry['apply'] = (rows) => {
      for (const each of rows.values()) if (each.id === 0 || each.id % 4 === rest) each.n++;
    };
    return { kind, body: { where: `id = 0 OR id % 4 = ${rest}`, set: { n: 'n + 1' } }, apply };
  }
}

function put(added: readonly Row[]): Entry['apply'] {
  return (rows) => added.forEach((row) => rows.set(row.id, { ...row }));
}

export function byId<T extends { id: number }>(rows: readonly T[]): T[] {
  return rows.toSorted((left, right) => left.id - right.id);
}
