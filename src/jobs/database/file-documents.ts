import { existsSync, mkdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf, VarveError } from '../../common/errors.js';
import type { JobDocuments, Sql } from './database.js';

// Smaller files skip the thread pool, where they would wait behind running queries.
const LARGE_BYTES = 256 * 1024;

/** A folder of files for each job. */
export class FileDocuments implements JobDocuments {
  constructor(private readonly root: string) {
    mkdirSync(root, { recursive: true });
  }

  async put(_transaction: Sql, jobId: string, name: string, content: Buffer): Promise<void> {
    const path = join(this.root, jobId, name);
    const draft = `${path}.new`;
    try {
      mkdirSync(join(this.root, jobId), { recursive: true });
      if (content.length > LARGE_BYTES) await writeFile(draft, content);
      else writeFileSync(draft, content);
      // Replacing a file waits for the disk, which a large job may keep busy.
      if (existsSync(path)) await rename(draft, path);
      else renameSync(draft, path);
    } catch (cause) {
      await rm(draft, { force: true });
      throw new VarveError(
        'storage_unavailable',
        `The state folder cannot be written: ${messageOf(cause)}.`,
        {
          cause,
        },
      );
    }
  }

  async get(jobIds: readonly string[], name: string): Promise<Map<string, Buffer>> {
    const found = new Map<string, Buffer>();
    for (const jobId of jobIds) {
      const path = join(this.root, jobId, name);
      const size = statSync(path, { throwIfNoEntry: false })?.size ?? 0;
      try {
        if (size > 0) found.set(jobId, size > LARGE_BYTES ? await readFile(path) : readFileSync(path));
      } catch (error) {
        const erasedMeanwhile = (error as NodeJS.ErrnoException).code === 'ENOENT';
        if (!erasedMeanwhile) throw error;
      }
    }
    return found;
  }

  erase(jobId: string): Promise<void> {
    return rm(join(this.root, jobId), { recursive: true, force: true });
  }

  /** A transaction that never committed leaves files without a job. */
  async eraseOrphans(transaction: Sql): Promise<void> {
    const orphans = await transaction.query<{ id: string }>(
      'SELECT unnest($1::text[]) AS id EXCEPT SELECT id::text FROM varve.jobs',
      [await readdir(this.root)],
    );
    for (const { id } of orphans) await this.erase(id);
  }
}
