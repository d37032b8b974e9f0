import { randomBytes } from 'node:crypto';
import { mapConcurrently } from '../../common/collections.js';
import { unlessThrown, VarveError } from '../../common/errors.js';
import { type JsonValue, parseJson, stringifyJson } from '../../common/json.js';
import type { SnapshotInfo, Table, TableMetadata } from '../../formats/table.js';
import type { Transaction } from '../../formats/transaction.js';
import { baseName, joinLocation, parentOf } from '../../storage/location.js';
import { type ObjectStore, readIfPresent } from '../../storage/object-store.js';
import { stateFolder } from '../context/warehouse-layout.js';

// State that must outlive checkpoints, vacuums and snapshot expiry: flow positions, seen files, sequence
// memory. Each key has a folder of immutable files, and a commit names one manifest by a random token.

const FORMAT_VERSION = 1;
export const MANIFEST_NAME = /\/(\d+)\.json$/;
const TOKENS_ANNOTATION = 'varve.state-tokens';

export interface StateContent {
  readonly value: JsonValue;
  /** The names of the files in the key's folder that the value needs. A vacuum removes all others. */
  readonly files: readonly string[];
}

export interface StateUpdate {
  /** Letters, digits, `.`, `_` and `-`. */
  readonly key: string;
  /** A flow's position, which moves on even when its batch is rejected. */
  readonly isPosition?: boolean;
  /**
   * Called just before the commit. Files go into `folder` under new names. Null empties the state.
   * `metadata` is the table's as of that commit.
   */
  write(folder: string, store: ObjectStore, metadata: TableMetadata): Promise<StateContent | null>;
}

export interface Manifest {
  readonly format_version: number;
  /** Null in a table's first commit. */
  readonly table_id: string | null;
  /** The state's own commit is the next one after this ordinal. */
  readonly base_ordinal: number | null;
  /** Whether a token had been committed for this key before. */
  readonly follows: boolean;
  readonly content: StateContent | null;
}

export function stateKeyFolder(tableLocation: string, key: string): string {
  return joinLocation(stateFolder(tableLocation), key);
}

export function stateLost(table: Table, key: string, what: string): VarveError {
  return new VarveError(
    'state_lost',
    `${what} for the state "${key}" of ${table.location} is gone, so Varve cannot tell what has been applied. ` +
      'Put it back, or reset the pipeline (for a job, send "reset_state": true).',
  );
}

/** Changes with every commit that writes the key. */
export async function stateToken(table: Table | undefined, key: string): Promise<bigint | undefined> {
  return table?.marker(markerName(key));
}

/** Whoever reads a state may build the next on its files, so any that have no safe copy get one now. */
export async function manifestOf(table: Table, key: string, token: bigint): Promise<Manifest | undefined> {
  const location = manifestLocation(table.location, key, token);
  const manifest = await readManifest(table, location);
  if (manifest) await table.store.safeCopies?.adopt([...filesOf(manifest, location), location]);
  return manifest;
}

export function tokensOf(commit: SnapshotInfo): string[] {
  return commit.annotations[TOKENS_ANNOTATION]?.split(',') ?? [];
}

export async function hasState(table: Table | undefined, key: string): Promise<boolean> {
  return (await stateToken(table, key)) !== undefined;
}

/** Undefined when none was ever stored, or it was emptied. Throws `state_lost` and `state_diverged`. */
export async function readState(table: Table | undefined, key: string): Promise<StateContent | undefined> {
  if (!table) return undefined;
  const token = await table.marker(markerName(key));
  if (token === undefined) {
    if (await wasEverCommitted(table, key)) throw stateLost(table, key, "The commit's token");
    return undefined;
  }
  const manifest = await manifestOf(table, key, token);
  if (!manifest) throw stateLost(table, key, `The file ${token}.json`);
  if (manifest.content && (await isRewoundBehind(table, manifest, String(token)))) {
    throw new VarveError(
      'state_diverged',
      `${table.location} was restored or rolled back to before its state "${key}" was stored, so its rows and ` +
        'the state disagree. Restore it forward again, or reset the pipeline (for a job, send "reset_state": true).',
    );
  }
  return manifest.content ?? undefined;
}

/** Writes the new manifests, and gives what the commit must carry to make them current. */
export async function stageState(
  table: Table | undefined,
  { store, location, metadata }: Transaction,
  updates: readonly StateUpdate[],
): Promise<{ markers: Map<string, bigint>; annotations: Record<string, string>; manifests: string[] }> {
  const markers = new Map<string, bigint>();
  const manifests: string[] = [];
  for (const update of updates) {
    const { key } = update;
    const token = randomBytes(8).readBigUInt64BE() >> 1n;
    const manifest: Manifest = {
      format_version: FORMAT_VERSION,
      table_id: table?.id ?? null,
      base_ordinal: table?.current.info?.ordinal ?? null,
      follows: await hasState(table, key),
      content: await update.write(stateKeyFolder(location, key), store, metadata),
    };
    await store.write(manifestLocation(location, key, token), stringifyJson(manifest));
    manifests.push(manifestLocation(location, key, token));
    markers.set(markerName(key), token);
  }
  const tokens = [...markers.values()].join(',');
  return { markers, manifests, annotations: tokens ? { [TOKENS_ANNOTATION]: tokens } : {} };
}

export async function stateKeys(table: Table): Promise<string[]> {
  const prefix = markerName('');
  const committed = table
    .markerNames()
    .flatMap((name) => (name.startsWith(prefix) ? name.slice(prefix.length) : []));
  const stored = (await table.store.listFolders(stateFolder(table.location))).map(baseName);
  return [...new Set([...committed.filter((key) => /^[\w-][\w.-]*$/.test(key)), ...stored])];
}

/** The locations that the table's current state needs. For a key whose state is lost, all that is left of it. */
export async function liveStateFiles(table: Table): Promise<Set<string>> {
  const needed = await mapConcurrently(await stateKeys(table), 8, async (key) => {
    const folder = stateKeyFolder(table.location, key);
    const token = await table.marker(markerName(key));
    const location = token === undefined ? undefined : manifestLocation(table.location, key, token);
    const manifest = location && (await readManifest(table, location));
    if (!manifest) return (await table.store.list(folder)).map((file) => file.location);
    return [location, ...filesOf(manifest, location)];
  });
  return new Set(needed.flat());
}

/**
 * Of these state files, the manifests that no commit can make current any more, and the files that they name.
 * A plan with state never moves to a later base, so its manifest is settled once any commit follows its base.
 * The current state's files are among them.
 */
export async function settledStateFiles(table: Table, locations: readonly string[]): Promise<Set<string>> {
  const head = table.current.info?.ordinal ?? -Infinity;
  const manifests = locations.filter((location) => MANIFEST_NAME.test(location));
  const named = await mapConcurrently(manifests, 8, async (location) => {
    const manifest = await readManifest(table, location);
    if (!manifest || (manifest.base_ordinal ?? -Infinity) >= head) return [];
    return [location, ...filesOf(manifest, location)];
  });
  return new Set(named.flat());
}

function markerName(key: string): string {
  return `varve.state.${key}`;
}

function manifestLocation(tableLocation: string, key: string, token: bigint): string {
  return joinLocation(stateKeyFolder(tableLocation, key), `${token}.json`);
}

async function readManifest(table: Table, location: string): Promise<Manifest | undefined> {
  const content = await readIfPresent(table.store, location);
  const manifest = content && unlessThrown(() => parseJson(content.toString()) as unknown as Manifest);
  if (manifest === undefined || manifest.format_version === FORMAT_VERSION) return manifest;
  throw new VarveError('unsupported_feature', `${location} was written by a newer Varve. Upgrade this one.`);
}

/** Tells a lost token from the manifests that a crashed first attempt, or an earlier table here, left behind. */
async function wasEverCommitted(table: Table, key: string): Promise<boolean> {
  for (const { location } of await table.store.list(stateKeyFolder(table.location, key))) {
    const token = MANIFEST_NAME.exec(location)?.[1];
    const manifest = token && (await readManifest(table, location));
    if (!manifest) continue;
    // A manifest on a later base belongs to a commit that landed after this view of the table was opened.
    const seen = (manifest.base_ordinal ?? -Infinity) <= (table.current.info?.ordinal ?? -Infinity);
    if (manifest.follows && manifest.table_id === table.id && seen) return true;
    const [next] = await table.history({ after: manifest.base_ordinal ?? undefined, limit: 1 });
    if (next && tokensOf(next).includes(token)) return true;
  }
  return false;
}

async function isRewoundBehind(table: Table, manifest: Manifest, token: string): Promise<boolean> {
  const after = manifest.base_ordinal ?? undefined;
  const since = await table.history({ after });
  const own = since.find((info) => tokensOf(info).includes(token));
  const ownOrdinal = own?.ordinal ?? (after ?? -1) + 1;
  if (!own) {
    // Either the commit has expired or it was rolled back; only in the latter case does history reach past it.
    const [oldest] = await table.history({ limit: 1 });
    if (!oldest || oldest.ordinal <= ownOrdinal) return true;
  }
  return isUndone(since, ownOrdinal);
}

/** Whether the restores among these commits, oldest first, leave the table as it was before that ordinal. */
export function isUndone(commits: readonly SnapshotInfo[], ownOrdinal: number): boolean {
  let effective = Infinity;
  for (const { ordinal, restoredOrdinal } of commits.toReversed()) {
    if (restoredOrdinal !== undefined && ordinal <= effective && ordinal > ownOrdinal)
      effective = restoredOrdinal;
  }
  return effective < ownOrdinal;
}

/** The locations of the files that the manifest at this location names. */
export function filesOf(manifest: Manifest | undefined, location: string): string[] {
  return (manifest?.content?.files ?? []).map((name) => joinLocation(parentOf(location), name));
}
