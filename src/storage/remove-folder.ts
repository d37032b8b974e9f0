import { rm } from 'node:fs/promises';
import { isRemote, isWithin, parentOf } from './location.js';
import type { ObjectStore } from './object-store.js';

/** Removes a folder with all that is in it. On S3 that includes the empty objects by which Hadoop marks folders. */
export async function removeFolder(store: ObjectStore, folder: string): Promise<void> {
  await store.authorize(folder, 'write');
  if (!isRemote(folder)) return rm(folder, { recursive: true, force: true });
  const files = (await store.list(folder, { recursive: true })).map(({ location }) => location);
  const markers = new Set([`${folder}/`]);
  for (const file of files) {
    for (let above = parentOf(file); isWithin(folder, above); above = parentOf(above))
      markers.add(`${above}/`);
  }
  await store.delete([...files, ...markers]);
}
