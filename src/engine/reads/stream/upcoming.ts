import { VarveError } from '../../../common/errors.js';
import type { Snapshot, SnapshotKey, Table, TableMetadata } from '../../../formats/table.js';
import { surviving } from '../changelog/oldest-usable.js';
import type { StreamMode } from '../../requests/index.js';
import { unlessGone } from '../scan/file-presence.js';
import { driftBetween } from '../scan/schema-drift.js';
import type { Session } from '../../sql/session.js';
import { snapshotUnit } from './initial-snapshot.js';
import type { Position } from './offset.js';
import { commitUnits, type Unit } from './units.js';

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
      if (removes && last) metadata ??= (await snapshotOf(table, last))?.metadata;
      units.push(removes && metadata ? refuseRetyped(unit, metadata) : unit);
      ({ info: last, metadata } = unit);
    }
    if (units.length === 0) return;
    yield units;
  }
}

async function snapshotOf(table: Table, { id }: SnapshotKey): Promise<Snapshot | undefined> {
  const info = await surviving(table, id);
  return info && unlessGone(table.snapshot(info));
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
