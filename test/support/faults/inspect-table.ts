import { isRemote } from '../../../src/storage/location.js';
import { startEngine } from '../engine.js';
import type { S3Access } from '../servers/minio.js';

export interface StoredCommit {
  readonly snapshotId: string;
  /** Undefined for another engine's commit. */
  readonly jobId: string | undefined;
}

/**
 * A table's commits but its fences, oldest first, read past the proxy and with empty caches. Throws unless every snapshot opens
 * and all its data files and deletes are still there.
 */
export async function inspectTable(location: string, minio?: S3Access): Promise<StoredCommit[]> {
  const s3 = minio && { endpoint: minio.endpoint, region: minio.region, credentials: { ...minio } };
  const { ctx, stop } = await startEngine({
    allowedLocations: [location],
    ...(isRemote(location) && { s3 }),
  });
  try {
    const table = await ctx.tables.open(location);
    const stored = await ctx.store.list(location, { recursive: true });
    const sizes = new Map(stored.map((file) => [file.location, file.size]));
    const deletesRead = new Set<string>();
    const history = await table.history();
    for (const info of history) {
      for (const file of await (await table.snapshot(info)).files()) {
        if (sizes.get(file.location) !== file.size) {
          throw new Error(`${file.location}, of snapshot ${info.id}, is gone or damaged`);
        }
        if (!file.deletes || deletesRead.has(file.deletes.id)) continue;
        await file.deletes.positions();
        deletesRead.add(file.deletes.id);
      }
    }
    return history
      .filter((info) => !info.annotations['varve.fenced-job-id'])
      .map((info) => ({ snapshotId: info.id, jobId: info.annotations['varve.job-id'] }));
  } finally {
    await stop();
  }
}
