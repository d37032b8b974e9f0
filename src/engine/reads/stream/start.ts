import { refuseRequest, VarveError } from '../../../common/errors.js';
import { nowMicros, parseTimestamp } from '../../../common/time.js';
import type { SnapshotInfo, Table } from '../../../formats/table.js';
import { historyGone, surviving } from '../changelog/oldest-usable.js';
import type { StreamRequest } from '../../requests/index.js';
import { markerOf, type Position } from './offset.js';

type Start = Pick<StreamRequest, 'starting_version' | 'starting_timestamp'>;

export async function startingPosition(table: Table, start: Start): Promise<Position> {
  const { starting_version: version, starting_timestamp: time } = start;
  if (version !== undefined && time !== undefined) {
    refuseRequest('Give starting_version or starting_timestamp, not both.');
  }
  if (time !== undefined) return atTime(table, time);
  if (typeof version === 'number') return atVersion(table, version);
  const { info } = table.current;
  return version === undefined && info
    ? { kind: 'snapshot', snapshot: markerOf(info), cursor: undefined }
    : after(info);
}

export function after(info: SnapshotInfo | undefined): Position {
  return { kind: 'after', snapshot: info && markerOf(info), cursor: undefined };
}

function before({ parentId, ordinal }: SnapshotInfo): Position {
  const snapshot = parentId === undefined ? undefined : { id: parentId, ordinal: ordinal - 1, mark: '' };
  return { kind: 'after', snapshot, cursor: undefined };
}

async function atVersion(table: Table, version: number): Promise<Position> {
  const { info } = table.current;
  const next = (info?.ordinal ?? -1) + 1;
  if (version === next) return after(info);
  const [first] = await table.history({ after: version - 1, limit: 1 });
  if (!first) {
    throw new VarveError(
      'snapshot_not_found',
      `starting_version ${version} is past the table's next ordinal, ${next}. Use "latest" to start with the next commit.`,
    );
  }
  if (first.ordinal > version) await requireParent(table, first, `starting_version ${version}`);
  return before(first);
}

async function atTime(table: Table, text: string): Promise<Position> {
  const time = parseTimestamp(text);
  if (time === undefined || time > nowMicros()) {
    const fault =
      time === undefined ? 'is not an ISO 8601 time, such as 2024-01-31T12:00:00Z' : 'is in the future';
    refuseRequest(
      `starting_timestamp ${JSON.stringify(text)} ${fault}. To start with the next commit, use starting_version=latest.`,
    );
  }
  const first = (await table.history()).find(({ timestamp }) => timestamp >= time);
  if (!first) return after(table.current.info);
  if (first.timestamp > time) await requireParent(table, first, `starting_timestamp ${text}`);
  return before(first);
}

/** Where the start falls before the oldest snapshot, the stream would silently lack the expired commits between. */
async function requireParent(table: Table, first: SnapshotInfo, start: string): Promise<void> {
  if (first.parentId === undefined || (await surviving(table, first.parentId))) return;
  throw await streamHistoryGone(table, `The commits from ${start} on are no longer all there.`);
}

/** A snapshot can be whole though the commit that made it is not, so a stream starts after the oldest. */
export function streamHistoryGone(table: Table, problem: string): Promise<VarveError> {
  return historyGone(
    table,
    problem,
    table.current,
    ({ ordinal }) =>
      `start after it, with starting_version=${ordinal + 1} or later, or try ${ordinal}, whose own commit may still be readable`,
  );
}

/** Refuses a position that the table's current history does not pass through. */
export async function requireOnHistory(table: Table, position: Position): Promise<void> {
  const reached = position.cursor?.commit ?? position.snapshot;
  if (!reached) return;
  const { info: head } = table.current;
  const info = head?.id === reached.id ? head : await surviving(table, reached.id);
  const mark = info ? markerOf(info).mark : '';
  const isRewritten = mark !== '' && reached.mark !== '' && mark !== reached.mark;
  if (head && !isRewritten && (await table.isAncestor(reached, head)) !== false) return;
  throw new VarveError(
    'not_an_ancestor',
    `The offset lies at snapshot ${reached.id}, which is no longer in the table's history: the table was rolled back. ` +
      'Start again without the offset.',
  );
}
