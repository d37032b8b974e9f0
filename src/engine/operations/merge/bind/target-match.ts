import { sumOf, totalSize } from '../../../../common/collections.js';
import { must } from '../../../../common/errors.js';
import type { DataFile } from '../../../../formats/data-file.js';
import { isRemote } from '../../../../storage/location.js';
import type { TargetFiles } from '../../../commit/row-edits.js';
import { rowFilter, type RowFilter } from '../../../commit/row-expressions.js';
import { keyFilter } from '../../../reads/scan/key-pruning.js';
import { currentFiles, gatherTarget, readTargetFiles, scanRequest } from '../../../commit/target-files.js';
import type { WritePlan } from '../../../commit/write-plan.js';
import { countRows } from '../../../sql/session.js';
import { columnAt, isLive, keyColumns, keyList, type Merge, sameKey } from './merge.js';

/** The target's side of a merge. Both relations are as `gatherTarget` gives them. */
export interface TargetMatch extends Required<Pick<WritePlan, 'scanned' | 'dependsOn'>> {
  readonly target: TargetFiles;
  /** Every row, open or closed, of the source's keys. */
  readonly matched: string;
  /** With `delete_missing`: the live rows within scope of keys that the source lacks. */
  readonly missing: string | undefined;
}

/** Past this many rows, nearly every row group of a file holds one. */
const FEW_HITS = 10_000;
/** Less than this is fetched as quickly whole. */
const PROBED_BYTES = 1 << 20;

export function scopeFilter({ scope, transaction, options }: Merge): RowFilter {
  return rowFilter(scope, transaction, options.scope, 'scope');
}

/** Both are relations with the key columns: the source's, and those of its rows that were set aside. */
export async function matchTarget(merge: Merge, given: string, spared?: string): Promise<TargetMatch> {
  const { scope, session, transaction } = merge;
  const keys = spared
    ? `(SELECT ${keyList(merge)} FROM ${given} event UNION ALL SELECT ${keyList(merge)} FROM ${spared} spared)`
    : given;
  const all = await currentFiles(scope);
  const mayHoldKey =
    all.length === 0 ? () => true : await keyFilter(session, keys, keyColumns(merge, 'c'), all);
  const within = merge.options.delete_missing ? scopeFilter(merge) : undefined;
  scope.reads.push({ kind: 'keys', columns: merge.keys, from: keys });
  if (within) scope.reads.push({ kind: 'where', condition: merge.options.scope });
  const dependsOn = (file: DataFile): boolean =>
    mayHoldKey(file) || (within !== undefined && within.match(file) !== 'none');

  const candidates = await readTargetFiles(scope, transaction, all.filter(dependsOn));
  const scanned = { scanned: candidates.files.length, skipped: all.length - candidates.files.length };
  scope.job.log('Matched the target', scanned);
  const sourceKeys = `(SELECT ${keyList(merge)} FROM ${keys} event) wanted ON ${sameKey(merge, 't.c', 'wanted.c')}`;
  const worthProbing =
    !within && isRemote(transaction.location) && totalSize(candidates.files) > PROBED_BYTES;
  const hits = worthProbing ? await rowsWithKeys(merge, candidates, sourceKeys) : candidates;
  const target = { ...hits, slices: hits.slices.map((slice) => ({ ...slice, only: undefined })) };
  return {
    target,
    dependsOn,
    scanned,
    matched: await gatherTarget(session, transaction, hits, `SEMI JOIN ${sourceKeys}`),
    missing:
      within &&
      (await gatherTarget(
        session,
        transaction,
        target,
        `ANTI JOIN ${sourceKeys} WHERE ${isLive(merge, 't.c')} AND ${within.sql}`,
      )),
  };
}

/** Reads only the key columns, so that no more is fetched of a file or a row group that holds none of the keys. */
async function rowsWithKeys(
  merge: Merge,
  { files, slices }: TargetFiles,
  sourceKeys: string,
): Promise<TargetFiles> {
  const { session } = merge;
  const request = {
    ...scanRequest(merge.transaction, slices),
    fields: merge.keys.map((index) => columnAt(merge, index)),
    lineage: undefined,
  };
  const aligned = merge.keys.map((index, at) => `c${at} AS c${index}`).join(', ');
  const hits = await session.gather(
    request,
    (rows) =>
      `SELECT _file, _pos FROM (SELECT ${aligned}, _file, _pos FROM ${rows} scanned) t SEMI JOIN ${sourceKeys}`,
  );
  const counts = await session.query(`SELECT _file, count(*) FROM ${hits} hit GROUP BY 1 ORDER BY 1`);
  const areFew = sumOf(counts, ([, count]) => Number(count)) <= FEW_HITS;
  const positions = areFew ? await session.positions(`SELECT * FROM ${hits} hit`) : undefined;
  const indexes = counts.map(([index]) => Number(index));
  return {
    files: indexes.map((index) => must(files[index])),
    slices: indexes.map((index) => ({ ...must(slices[index]), only: positions?.get(index) })),
  };
}

/** These columns of all the target's live rows. */
export async function liveRows(merge: Merge, columns: readonly number[]): Promise<string> {
  const { scope, session, transaction } = merge;
  scope.reads.push({ kind: 'where' });
  const { slices } = await readTargetFiles(scope, transaction, await currentFiles(scope));
  return session.gather(
    scanRequest(transaction, slices),
    (rows) =>
      `SELECT ${columns.map((index) => `c${index}`).join(', ')} FROM ${rows} t WHERE ${isLive(merge, 'c')}`,
  );
}

/** The target's open rows within `scope`, of which guards take shares. */
export async function countOpenRows(merge: Merge): Promise<number> {
  const { scope, session, transaction } = merge;
  const within = scopeFilter(merge);
  const files = (await currentFiles(scope)).filter((file) => within.match(file) !== 'none');
  const { slices } = await readTargetFiles(scope, transaction, files);
  const open = await session.gather(
    scanRequest(transaction, slices),
    (rows) => `SELECT _file FROM ${rows} t WHERE ${isLive(merge, 't.c')} AND ${within.sql}`,
  );
  return countRows(session, open);
}

/** For a batch that may change any key. */
export async function matchWholeTarget({ scope, session, transaction }: Merge): Promise<TargetMatch> {
  scope.reads.push({ kind: 'where' });
  const target = await readTargetFiles(scope, transaction, await currentFiles(scope));
  const matched = await gatherTarget(session, transaction, target, '');
  return {
    target,
    matched,
    missing: undefined,
    dependsOn: () => true,
    scanned: { scanned: target.files.length, skipped: 0 },
  };
}
