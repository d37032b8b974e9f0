import { indexOfColumn, isAmong, isTemporal } from '../../../../common/schema.js';
import { parseTimestamp } from '../../../../common/time.js';
import { baseName, parentOf } from '../../../../storage/location.js';
import { fileOfRow, fileStart } from '../../../sources/row-numbers.js';
import type { SourceRows } from '../../../sources/source-rows.js';
import { anyOf, unionAll } from '../../../sql/columns.js';
import { namesUsed } from '../../../sql/expressions/index.js';
import { type MergeSpec, timeExpression } from '../spec/merge-spec.js';
import { columnAt, keepsDeleted, type Merge } from './merge.js';
import { holdsInSource } from './row-values.js';

const OF_HISTORY = [
  'load_ts_expr',
  'effective_col',
  'expiry_col',
  'current_col',
  'version_col',
  'default_expiry_value',
] as const;

/** Warns of options that are accepted, since programs send them, but that do nothing or less than they seem to. */
export function warnOfIdleOptions(merge: Merge): void {
  const { options, history, sequenceBy, scope } = merge;
  const idle = (names: readonly (keyof MergeSpec)[], reason: string): void => {
    for (const name of names.filter((option) => [options[option] ?? []].flat().length > 0))
      scope.job.warn(`${name} has no effect ${reason}.`);
  };
  const [sequence] = sequenceBy;
  if (!history) idle(OF_HISTORY, 'without track_history');
  if (sequence !== undefined)
    idle(['order_by', 'dedupe_keys'], 'beside sequence_by, which orders and counts every event');
  else if (history && options.order_by.length > 0)
    idle(['dedupe_keys'], 'on a history with order_by, where every change is a version');
  if (history && sequence !== undefined && isTemporal(columnAt(merge, sequence).type))
    idle(['load_ts_expr'], 'beside a sequence_by that is a time, which gives the periods');
  if (merge.hash === undefined)
    idle(['hash_col'], 'on a table that lacks that column, since it is never added');
  const takesShares = Object.values(options.guards).some((limit) => typeof limit === 'string');
  if (!options.delete_missing && !keepsDeleted(merge) && !takesShares)
    idle(
      ['scope'],
      'without delete_missing, on_delete_set or a share in guards: it does not limit which rows are updated',
    );

  const loadTime = timeExpression(options.load_ts_expr, 'load_ts_expr');
  if (history && options.delete_missing && loadTime && namesUsed(loadTime, 'load_ts_expr').length > 0) {
    scope.job.warn(
      "A key that the source lacks has no row to read load_ts_expr from, so it ends at the job's time. " +
        'To end it at the time of the snapshot, use snapshot_time in place of load_ts_expr.',
    );
  }
  const dating =
    options.datesEachRow && !options.snapshotColumn
      ? namesUsed(options.snapshot_time ?? '', 'snapshot_time')
      : [];
  const dated = merge.tracked
    .map((index) => columnAt(merge, index).name)
    .find((name) => isAmong(name, dating));
  if (history && dated !== undefined) {
    scope.job.warn(
      `snapshot_time reads ${JSON.stringify(dated)}, which is tracked, so every snapshot gives every key a new version. Put it in except_columns.`,
    );
  }
}

/** A member that one record leaves out and another has is null in the first, which overwrites what the key held. */
export async function warnOfAbsentMembers(merge: Merge, source: SourceRows): Promise<void> {
  const { options, schema, supplied, ignoresNulls, session, scope } = merge;
  // In a full snapshot, what a record leaves out has no value.
  if (options.ignore_missing || options.snapshot_time !== undefined) return;
  const nulled = (source.absent ?? []).filter(({ path: [name = ''] }) => {
    const index = indexOfColumn(schema, name);
    return supplied.includes(index) && !ignoresNulls.includes(index) && !merge.keys.includes(index);
  });
  if (nulled.length === 0) return;
  // A row that deletes needs nothing but its key. A condition that reads the target cannot be judged here.
  const deletes = (['delete_when', 'truncate_when'] as const).flatMap((option) => {
    const text = options[option];
    const isOfSource = (name: string): boolean =>
      isAmong(name, ['source']) || indexOfColumn(source.fields, name) >= 0;
    return text !== undefined && namesUsed(text, option).every(isOfSource)
      ? [holdsInSource(merge, source, text, option)]
      : [];
  });
  const firstAbsent = `CASE ${nulled.map(({ flag }, at) => `WHEN ${flag} THEN ${at}`).join(' ')} END`;
  const [[at = null] = []] = await session.query(
    `SELECT min(${firstAbsent}) FROM ${source.from} given WHERE NOT ${anyOf(deletes)}`,
  );
  if (at === null) return;
  scope.job.warn(
    `Some records leave out ${JSON.stringify(nulled[Number(at)]?.path.join('.'))}, which is then set to null. ` +
      'To keep the previous value of what a record leaves out, set ignore_missing.',
  );
}

/** Times and numbers that come as text, as they do in inline rows without a schema, sort as text and date nothing. */
export async function warnOfTextSequence(merge: Merge, source: SourceRows): Promise<void> {
  const { sequenceBy, sourceColumns, history, options, session, scope } = merge;
  for (const index of sequenceBy) {
    const { name, type } = columnAt(merge, index);
    const at = sourceColumns.indexOf(index);
    if (type.kind !== 'string' || at < 0) continue;
    const [[sample, lengthsDiffer, lowEnd, highEnd] = []] = await session.query(
      `SELECT min(c${at}), min(length(c${at})) < max(length(c${at})), min(right(c${at}, 6)), max(right(c${at}, 6))
       FROM ${source.from} given`,
    );
    if (typeof sample !== 'string') continue;
    const warn = (effect: string, wanted: string): void =>
      scope.job.warn(
        `sequence_by names ${JSON.stringify(name)}, which is text, so ${effect}. Give it the type ${wanted} in the source's "schema" when the table is made.`,
      );
    if (parseTimestamp(sample) !== undefined) {
      const zonesDiffer = lowEnd !== highEnd && /^[+-]\d\d:\d\d$/.test(String(lowEnd));
      if (lengthsDiffer === true || zonesDiffer)
        warn('times that differ in zone or precision may be put in the wrong order', 'timestamp');
      if (history && index === sequenceBy[0] && options.load_ts_expr === undefined)
        warn('its times do not date the versions', 'timestamp');
    } else if (lengthsDiffer === true && /^\d+$/.test(sample)) warn('"10" comes before "9"', 'long');
  }
}

/** A file that has no rows gives no time, so nobody could tell that a day's snapshot was empty. */
export async function warnOfUndatedFiles(
  { options, session, scope }: Merge,
  source: SourceRows,
): Promise<void> {
  const { fileNames = [], from, rejected } = source;
  if (!options.datesEachRow || fileNames.length < 2) return;
  const queries = [from, ...(rejected ? [rejected] : [])].map(
    (rows) => `SELECT DISTINCT ${fileStart('_row')} FROM ${rows} given`,
  );
  const filled = new Set(
    (await session.query(unionAll(queries))).map(([first]) => fileNames[fileOfRow(BigInt(String(first)))]),
  );
  // Spark writes empty files beside a partition's others.
  const partitions = new Set(
    [...filled].map((name = '') => parentOf(name)).filter((folder) => baseName(folder).includes('=')),
  );
  for (const name of fileNames.filter((file) => !filled.has(file) && !partitions.has(parentOf(file))))
    scope.job.warn(noSnapshotIn(name));
}

export function noSnapshotIn(what: string): string {
  return `${what} has no row to read snapshot_time from, so it is no snapshot and deletes nothing. To close every key, give snapshot_time as an ISO time.`;
}
