import { isDeepStrictEqual } from 'node:util';
import { must } from '../../common/errors.js';
import {
  asNullable,
  detached,
  field,
  indexOfColumn,
  LONG,
  requireColumn,
  STRING,
} from '../../common/schema.js';
import type { SnapshotInfo, SnapshotKey, Table, TableMetadata } from '../../formats/table.js';
import { noRows } from '../commit/load-target.js';
import { rewrittenNamesOf } from '../operations/alter/rewritten-names.js';
import { tallyKeys } from '../reads/changelog/identifiers.js';
import { verifyRemovals } from '../reads/changelog/verify-unique.js';
import { signOf } from '../reads/scan/change-hints.js';
import { schemaFingerprint } from '../reads/scan/pin.js';
import type { Session } from '../sql/session.js';
import { type Reading, readShaped } from '../sources/shaping/read-shaped.js';
import { applyRules } from '../sources/conform-rows.js';
import type { SourceRows } from '../sources/source-rows.js';
import { readChangelogRows, readTableRows } from '../sources/table-rows.js';
import { allOf, named } from '../sql/columns.js';
import { FEED_COLUMNS } from '../reads/stream/batch-rows.js';
import { decodeOffset, encodeOffset, type Position } from '../reads/stream/offset.js';
import { after, requireOnHistory } from '../reads/stream/start.js';
import { readStreamBatch } from '../reads/stream/stream-batch.js';
import { declaredKind, goesOneByOne, sourceKeysOf } from './flow-options.js';
import type { Rewrite } from './follow-schema.js';
import type { FlowScope } from './position.js';
import type { ChangelogSource, Flow, StreamSource } from '../requests/index.js';

const DEFAULT_MAX_FILES = 1000;
const MAX_HISTORY_COMMITS = 200;

export interface TableBatchRequest {
  readonly scope: FlowScope;
  readonly flow: Flow;
  readonly table: Table;
  /** Undefined for the flow's first batch. */
  readonly offset: string | undefined;
}

export interface TableBatch {
  /** The source as the batch shows it. */
  readonly metadata: TableMetadata;
  /** Casts them to the target's types, so call it once the target has followed the source's schema. */
  rows(): Promise<SourceRows>;
  readonly isEmpty: boolean;
  readonly nextOffset: string;
  /** The batch is that one commit. */
  readonly rewrite?: Rewrite;
}

export async function streamBatch(request: TableBatchRequest, source: StreamSource): Promise<TableBatch> {
  const { scope, flow, table, offset } = request;
  const appends = declaredKind(flow) === 'append';
  const position = offset === undefined ? undefined : decodeOffset(table, offset).position;
  const start = declaredKind(flow) === 'apply' && position?.kind === 'after' ? position.snapshot : undefined;
  const ahead = await commitsAhead(request, start);
  const rewriteAt = ahead.findIndex((commit) => rewrittenNamesOf(commit));
  if (rewriteAt === 0) return rewriteBatch(request, must(position), must(ahead[0]));
  const { rows, rowCount, nextOffset, to, metadata } = await readStreamBatch(scope.session, table, {
    max_files: DEFAULT_MAX_FILES,
    ...source,
    ...((goesOneByOne(flow) || rewriteAt > 0) && { max_files: 1 }),
    offset,
    // Half a commit could hold a key's removal without its new row.
    wholeCommits: !appends,
  });
  const keys = sourceKeysOf(flow, rows.fields);
  if (keys && source.mode === 'read_change_feed' && rowCount > 0 && to !== null)
    await verifyFeedRemovals(scope.session, table, to, rows, keys, flow.null_key_policy === 'match');
  const shaped = (): Promise<SourceRows> =>
    readShaped(scope.session, flow.source, scope.reading, ({ session, rules }) => {
      const kept = [...rows.fields.entries()].filter(([, { name }]) => !rules.excludes(name));
      const columns = [...named(kept.map(([index]) => `c${index}`)), '_row', '_ordinal', '_committed_at'];
      const fields = kept.map(([, column]) => asNullable(detached(column)));
      return applyRules(
        session,
        { ...rows, fields, from: `(SELECT ${columns.join(', ')} FROM ${rows.from} streamed)` },
        rules,
      );
    });
  return { metadata, rows: shaped, isEmpty: rowCount === 0, nextOffset };
}

async function verifyFeedRemovals(
  session: Session,
  table: Table,
  to: string,
  { fields, from }: SourceRows,
  keyNames: readonly string[],
  nullsMatch: boolean,
): Promise<void> {
  const end = await table.snapshot(await table.resolve(to));
  const keys = {
    indexes: keyNames.map((name) => requireColumn(fields, name, 'business_keys', 'the source')),
    fields: keyNames.flatMap((name) => end.metadata.schema[indexOfColumn(end.metadata.schema, name)] ?? []),
  };
  const isComparable = keys.indexes.every((index, at) =>
    isDeepStrictEqual(fields[index]?.type, keys.fields[at]?.type),
  );
  if (!isComparable) return;
  const sign = signOf(`c${fields.length - FEED_COLUMNS.length}`);
  const isKeyed = allOf(nullsMatch ? [] : keys.indexes.map((index) => `c${index} IS NOT NULL`));
  const signed = `(SELECT *, _ordinal AS _step, ${sign} AS _sign FROM ${from} f WHERE ${isKeyed})`;
  await verifyRemovals(session, { table, end, keys, tally: await tallyKeys(session, keys, signed, 'none') });
}

/** What a net changelog from the table's beginning comes to, without reading its history. */
async function currentRowsAsInserts(reading: Reading, table: Table): Promise<SourceRows> {
  const { dialect } = reading.session;
  const { fields, from, filtered } = await readTableRows(reading, table, undefined);
  const [type, ordinal] = [dialect.literal('INSERT', STRING), dialect.literal(0n, LONG)];
  return {
    filtered,
    fields: [...fields, field('_change_type', STRING), field('_change_ordinal', LONG)],
    from: `(SELECT s.*, ${type} AS c${fields.length}, ${ordinal} AS c${fields.length + 1} FROM ${from} s)`,
  };
}

/** History takes every commit's changes; a mirror only their sum. */
export async function changelogBatch(
  request: TableBatchRequest,
  source: ChangelogSource,
): Promise<TableBatch> {
  const { scope, flow, table, offset } = request;
  const position = offset === undefined ? undefined : decodeOffset(table, offset).position;
  if (position) await requireOnHistory(table, position);
  const start =
    position || source.from === undefined ? position?.snapshot : await table.resolve(String(source.from));
  const keepsHistory = flow.change_tracking_mode === 'track_history';
  const ahead = await commitsAhead(request, start);
  const rewriteAt = position ? ahead.findIndex((commit) => rewrittenNamesOf(commit)) : -1;
  if (rewriteAt === 0) return rewriteBatch(request, must(position), must(ahead[0]));
  const end = rewriteAt > 0 ? ahead[rewriteAt - 1] : ahead[MAX_HISTORY_COMMITS - 1];

  const options = {
    identifier_columns: source.identifier_columns ?? sourceKeysOf(flow, table.current.metadata.schema),
    verify_unique: source.verify_unique,
    verifyRemovals: keepsHistory,
    collapse: keepsHistory ? ('none' as const) : ('net' as const),
    after: start,
    to: end?.id,
    now: scope.reading.now,
  };
  const { metadata } = end ? await table.snapshot(end) : table.current;
  const schema = schemaFingerprint(metadata.schema);
  return {
    metadata,
    rows: () =>
      readShaped(scope.session, flow.source, scope.reading, (reading) =>
        start || keepsHistory
          ? readChangelogRows(reading.session, table, options, reading.rules)
          : currentRowsAsInserts(reading, table),
      ),
    isEmpty: false,
    nextOffset: encodeOffset(table, { position: after(end ?? table.current.info), schema }),
  };
}

/** The next commits, for a flow that keeps history. */
async function commitsAhead(
  { flow, table }: TableBatchRequest,
  start: SnapshotKey | undefined,
): Promise<SnapshotInfo[]> {
  if (!start || flow.change_tracking_mode !== 'track_history') return [];
  return table.history({ after: start.ordinal, limit: MAX_HISTORY_COMMITS });
}

/** Commits before a rewrite have their values under the old names, so it is a batch of its own. */
async function rewriteBatch(
  { scope, table }: TableBatchRequest,
  position: Position,
  commit: SnapshotInfo,
): Promise<TableBatch> {
  await requireOnHistory(table, position);
  const before = await table.snapshot(await table.resolve(must(position.snapshot).id));
  const { metadata } = await table.snapshot(commit);
  return {
    metadata,
    rewrite: { before: before.metadata, edits: must(rewrittenNamesOf(commit)) },
    rows: () => Promise.resolve(noRows(scope.session, [])),
    isEmpty: true,
    nextOffset: encodeOffset(table, { position: after(commit), schema: schemaFingerprint(metadata.schema) }),
  };
}
