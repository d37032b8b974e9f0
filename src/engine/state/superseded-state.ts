import { mapConcurrently } from '../../common/collections.js';
import { isJsonObject, type JsonObject, parseJson } from '../../common/json.js';
import type { Table } from '../../formats/table.js';
import { joinLocation, parentOf } from '../../storage/location.js';
import { readIfPresent } from '../../storage/object-store.js';

/**
 * Of these state files, the manifests that no commit can make current any more, and the files that they name.
 * A plan with state never moves to a later base, so its manifest is settled once any commit follows its base.
 * The current state's files are among them.
 */
export async function supersededStateFiles(table: Table, locations: readonly string[]): Promise<Set<string>> {
  const head = table.current.info?.ordinal ?? -Infinity;
  const manifests = locations.filter((location) => location.endsWith('.json'));
  const named = await mapConcurrently(manifests, 16, async (location) => {
    const { base_ordinal: base, content } = parseManifest(await readIfPresent(table.store, location));
    if (!(base === null ? head > -Infinity : typeof base === 'number' && base < head)) return [];
    const files = isJsonObject(content) && Array.isArray(content.files) ? (content.files as string[]) : [];
    return [location, ...files.map((name) => joinLocation(parentOf(location), name))];
  });
  return new Set(named.flat());
}

function parseManifest(content: Buffer | undefined): JsonObject {
  try {
    const manifest = parseJson(content?.toString() ?? '{}');
    return isJsonObject(manifest) ? manifest : {};
  } catch {
    return {};
  }
}
