import { mapConcurrently, REQUESTS_AT_ONCE } from '../../../common/collections.js';
import { ignoring, must, VarveError } from '../../../common/errors.js';
import type { DataFile } from '../../../formats/data-file.js';
import type { Commit, Snapshot, SnapshotInfo, SnapshotKey, Table } from '../../../formats/table.js';
import { checkPresence, unlessGone } from '../scan/file-presence.js';
import { type HistoryView, readableIn, type Step, stepOf } from './steps.js';

const TRIED_IN_TURN = 32;

export interface UsableHistory {
  readonly base: SnapshotInfo;
  readonly files: readonly DataFile[];
  /** The commits after the base. */
  readonly steps: readonly Step[];
}

export function stepsOf(view: HistoryView, commits: readonly Commit[]): Promise<(Step | undefined)[]> {
  return mapConcurrently(commits, REQUESTS_AT_ONCE, (commit) => stepOf(view, commit));
}

/** The oldest snapshot that is whole, and after which every commit up to `to` can be read. */
export async function oldestUsable(view: HistoryView, to: SnapshotInfo): Promise<UsableHistory | undefined> {
  const { table } = view;
  const linked = await firstFound(await ancestryOf(table, to), async (first) => {
    const commits = await unlessGone(table.commits(first, to));
    return commits && { first, commits };
  });
  if (!linked) return undefined;
  const steps = await stepsOf(view, linked.commits);
  const snapshots = [linked.first, ...linked.commits.map(({ info }) => info)];
  return firstFound(
    [...snapshots.entries()].slice(steps.lastIndexOf(undefined) + 1),
    async ([index, base]) => {
      const files = await wholeFiles(view, base);
      return files && { base, files, steps: steps.slice(index).map((step) => must(step)) };
    },
  );
}

async function wholeFiles(view: HistoryView, info: SnapshotInfo): Promise<readonly DataFile[] | undefined> {
  const snapshot = await unlessGone(view.table.snapshot(info));
  const all =
    snapshot && readableIn(view, snapshot.metadata) ? await unlessGone(snapshot.files()) : undefined;
  const files = view.mayHold ? all?.filter(view.mayHold) : all;
  return files && (await view.presence.hasAll(files)) ? files : undefined;
}

/** Oldest first, ending with `to`, which may lie on a branch. */
async function ancestryOf(table: Table, to: SnapshotInfo): Promise<SnapshotInfo[]> {
  const main = await table.history();
  const positions = new Map(main.map(({ id }, position) => [id, position]));
  const branch: SnapshotInfo[] = [];
  let next: SnapshotInfo | undefined = to;
  while (next && !positions.has(next.id)) {
    branch.unshift(next);
    next = next.parentId === undefined ? undefined : await surviving(table, next.parentId);
  }
  return [...(next ? main.slice(0, must(positions.get(next.id)) + 1) : []), ...branch];
}

/** A snapshot that the table once had, unless it has expired. */
export function surviving(table: Table, id: string): Promise<SnapshotInfo | undefined> {
  return table.resolve(id).catch(ignoring('history_unavailable', 'snapshot_not_found'));
}

export async function survivingSnapshot(table: Table, { id }: SnapshotKey): Promise<Snapshot | undefined> {
  const info = await surviving(table, id);
  return info && unlessGone(table.snapshot(info));
}

/** Cleaners remove the oldest first, so after the first few candidates the rest can be halved. */
async function firstFound<T, R>(
  candidates: readonly T[],
  attempt: (candidate: T) => Promise<R | undefined>,
): Promise<R | undefined> {
  let found: R | undefined;
  let [low, high] = [0, candidates.length];
  while (low < high) {
    const index = low < TRIED_IN_TURN ? low : (low + high) >>> 1;
    const result = await attempt(must(candidates[index]));
    if (result === undefined) low = index + 1;
    else [found, high] = [result, index];
  }
  return found;
}

/** The refusal for a read that needs what is gone. It names where a read that ends at `end` can start. */
export async function historyGone(
  table: Table,
  problem: string,
  end = table.current,
  howToStart: (oldest: SnapshotInfo) => string = () => 'start there or later',
): Promise<VarveError> {
  const hidden = table.stewardship?.hiddenHistory;
  const context = { oldest_snapshot_id: table.current.info?.id ?? null };
  if (hidden) return new VarveError('history_unavailable', hidden, { context });
  const presence = checkPresence(table.store);
  const usableUpTo = async ({ info, metadata }: Snapshot): Promise<SnapshotInfo | undefined> =>
    info && (await oldestUsable({ table, metadata, presence }, info))?.base;
  const oldest =
    (await usableUpTo(end)) ?? (end === table.current ? undefined : await usableUpTo(table.current));
  const wayOut = oldest
    ? `The oldest usable snapshot is ${oldest.id} (ordinal ${oldest.ordinal}): ${howToStart(oldest)}.`
    : 'No snapshot is whole, not even the current one: put the missing files back.';
  return new VarveError('history_unavailable', `${problem} ${wayOut}`, {
    context: { oldest_snapshot_id: oldest?.id ?? null },
  });
}
