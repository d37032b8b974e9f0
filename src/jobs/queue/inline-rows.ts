import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { VarveError } from '../../common/errors.js';
import { parseLargeJson } from '../../common/large-json.js';
import type { Source } from '../../engine/index.js';
import { Database, type Sql } from '../database/database.js';
import type { JobOptions } from '../job.js';

interface WithSource extends JobOptions {
  readonly source?: Source & { readonly row_count?: number };
}

const SMALL_BODY_BYTES = 16 * 1024;

export function isLarge(body: Buffer | undefined): body is Buffer {
  return body !== undefined && body.length > SMALL_BODY_BYTES;
}

/**
 * Keeps the rows of a large request out of the job that clients poll, where `row_count` stands for them.
 * They are stored as the body came, which spares encoding them again.
 */
@Injectable()
export class InlineRows {
  // Spares the second parse when the job starts here at once.
  private readonly parsed = new LRUCache<string, NonNullable<Source['rows']>>({
    maxSize: 64_000_000,
    ttl: 5000,
    ttlAutopurge: true,
  });

  constructor(private readonly database: Database) {}

  /** Gives the request to store. */
  async detach(sql: Sql, jobId: string, request: WithSource, body: Buffer | undefined): Promise<WithSource> {
    const { rows, ...source } = request.source ?? {};
    if (!rows || !isLarge(body)) return request;
    await this.database.documents.put(sql, jobId, 'body', body);
    this.parsed.set(jobId, rows, { size: body.length });
    return { ...request, source: { ...source, row_count: rows.length } };
  }

  async attach(jobId: string, stored: WithSource): Promise<WithSource> {
    const { row_count, ...source } = stored.source ?? {};
    if (row_count === undefined) return stored;
    const rows = this.parsed.get(jobId) ?? (await this.load(jobId));
    this.parsed.delete(jobId);
    return { ...stored, source: { ...source, rows } };
  }

  private async load(jobId: string): Promise<Source['rows']> {
    const body = (await this.database.documents.get([jobId], 'body')).get(jobId);
    if (!body) throw new VarveError('state_lost', "The job's rows are no longer stored. Send the job again.");
    return ((await parseLargeJson(body)) as WithSource).source?.rows;
  }
}
