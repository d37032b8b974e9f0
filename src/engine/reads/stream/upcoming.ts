import { mapConcurrently, REQUESTS_AT_ONCE, sumOf } from '../../../common/collections.js';
import { VarveError } from '../../../common/errors.js';
import type { DataFile } from '../../../formats/data-file.js';
import type { SnapshotInfo, SnapshotKey, Table, TableMetadata } from '../../../formats/table.js';
import type { StreamMode } from '../../requests/index.js';
import { survivingSnapshot } from '../changelog/oldest-usable.js';
import { checkPresence, unlessGone } from '../scan/file-presence.js';
import { byLocation } from '../scan/live-rows.js';
import { driftBetween } from '../scan/schema-drift.js';
import type { Session } from '../../sql/session.js';
import type { Position } from './offset.js';
import { commitUnits, type Part, type Unit } from './units.js';

const FIRST_CHUNK = 4;
const LARGEST_CHUNK = 1024;

/** What lies after a position, in growing chunks: a short batch loads few commits, and a long one needs few queries. */
export async function* upcomingUnits(
  session: Session,
  table: Table,
  mode: StreamMode,
  position: Position,
  snapshotByCommit: boolean,
): AsyncGenerator<readonly Unit[]> {
  const { info: head } = table.current;
  let last: SnapshotKey | undefined = position.snapshot;
  let metadata: TableMetadata | undefined;
  if (position.kind === 'snapshot') {
    const { id } = position.snapshot;
    const info = id === head?.id ? head : await table.resolve(id);
    const unit = await snapshotUnit(table, info, snapshotByCommit);
    metadata = unit.metadata;
    yield [unit];
  }
  for (let size = FIRST_CHUNK; head && last?.id !== head.id; size = Math.min(size * 4, LARGEST_CHUNK)) {
    const units: Unit[] = [];
    for (const unit of await commitUnits(session, table, mode, await table.commits(last, head, size))) {
      const removes = unit.parts.some(({ kind }) => kind === 'delete');
      if (removes && last) metadata ??= (await survivingSnapshot(table, last))?.metadata;
      units.push(removes && metadata ? refuseRetyped(unit, metadata) : unit);
      ({ info: last, metadata } = unit);
    }
    if (units.length === 0) return;
    yield units;
  }
}

/** A commit that retypes a column removes rows in the old type, and one batch has one schema. */
function refuseRetyped(unit: Unit, earlier: TableMetadata): Unit {
  const drift = driftBetween(earlier, unit.metadata);
  if (drift.kind !== 'retyped') return unit;
  const { id, ordinal } = unit.info;
  const refusal = new VarveError(
    'schema_mismatch',
    `In commit ${id} ${drift.description}, so the rows that it removed don't fit its schema. ` +
      `Start again without an offset, or at starting_version=${ordinal + 1}.`,
    { context: { snapshot_id: id, ordinal } },
  );
  return { ...unit, parts: [], refusal };
}

/** Older files come first, so that a reader who keeps each key's last row keeps its newest. */
async function snapshotUnit(table: Table, info: SnapshotInfo, byCommit: boolean): Promise<Unit> {
  const snapshot = info.id === table.current.info?.id ? table.current : await table.snapshot(info);
  const files = await snapshot.files();
  const appended = byCommit ? await unlessGone(appendedParts(table, info, files)) : undefined;
  return {
    info,
    metadata: snapshot.metadata,
    parts: appended ?? files.toSorted(oldestFirst).map((file) => ({ kind: 'live', slice: { file } })),
  };
}

function oldestFirst(left: DataFile, right: DataFile): number {
  return (left.writeOrder ?? 0) - (right.writeOrder ?? 0) || byLocation(left, right);
}

/**
 * The snapshot's rows in the files that first held them, since a compaction mixes commits. Undefined once a
 * commit has removed rows, or a vacuum one of those files.
 */
async function appendedParts(
  table: Table,
  info: SnapshotInfo,
  liveFiles: readonly DataFile[],
): Promise<Part[] | undefined> {
  let onlyAppends = true;
  const added = await mapConcurrently(
    await table.commits(undefined, info),
    REQUESTS_AT_ONCE,
    async (commit) => {
      const changes = onlyAppends ? (await commit.content()).files : [];
      if (changes.some(({ before }) => before)) onlyAppends = false;
      return changes
        .flatMap(({ after }) => after ?? [])
        .sort(byLocation)
        .map((file) => ({ kind: 'live' as const, slice: { file }, addedBy: commit.info }));
    },
  );
  if (!onlyAppends) return undefined;
  const parts = added.flat();
  const live = new Set(liveFiles.map(({ location }) => location));
  const files = parts.map(({ slice }) => slice.file);
  const compacted = files.filter(({ location }) => !live.has(location));
  // A commit that calls itself a compaction may yet have added rows.
  const addsUp = compacted.length > 0 ? rowsIn(files) === rowsIn(liveFiles) : files.length === live.size;
  if (!addsUp) return undefined;
  return (await checkPresence(table.store).hasAll(compacted)) ? parts : undefined;
}

/** NaN, which equals nothing, when a file has no count. */
function rowsIn(files: readonly DataFile[]): number {
  return sumOf(files, ({ recordCount }) => recordCount ?? NaN);
}
