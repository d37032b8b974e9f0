import { createStore } from '../../../src/storage/create-store.js';
import type { Minio } from '../servers/minio.js';

/** Reaches MinIO directly, past any stand-in. */
export function directStore({ endpoint, region, accessKeyId, secretAccessKey }: Minio) {
  return createStore({
    allowed: 'anywhere',
    s3: { endpoint, region, credentials: { accessKeyId, secretAccessKey } },
  });
}

/**
 * What becomes of Varve's own files under S3 Tables' "unreferenced file removal" (S3 User Guide, "Maintenance for table
 * buckets") and Glue's "Deleting orphan files" (AWS Glue User Guide): no snapshot names them. Gives their number.
 */
export async function cleanOwnFiles(minio: Minio, tableLocation: string): Promise<number> {
  const store = directStore(minio);
  const files = await store.list(`${tableLocation}/_varve`, { recursive: true });
  await store.delete(files.map(({ location }) => location));
  return files.length;
}
