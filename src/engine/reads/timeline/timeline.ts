// One key's life, from a changelog of every commit that is narrowed to the key's files and rows.

import { must, refuseRequest } from '../../../common/errors.js';
import { type JsonObject, type JsonValue, parseJson } from '../../../common/json.js';
import { type Field, hasManyForms } from '../../../common/schema.js';
import type { SnapshotInfo } from '../../../formats/table.js';
import type { EngineContext } from '../../context/context.js';
import type { ChangeKind, TimelineRequest } from '../../requests/index.js';
import { comparables } from '../../sql/columns.js';
import { type LocalSession, usingSession } from '../../sql/session.js';
import { readSurvivors } from '../changelog/changelog.js';
import { historyGone } from '../changelog/oldest-usable.js';
import { jsonText, rowJson } from '../output/value-text.js';
import {
  findHistoryColumns,
  type HistoryColumns,
  historyIndexes,
  isOpenEnd,
} from '../scan/history-columns.js';
import { decodePin, encodePin, pinnedSnapshot, pinOf } from '../scan/pin.js';
import { hashColumnOf } from '../scan/stored-settings.js';
import { commitEvents, type SignedRow, versionEvents } from './events.js';
import { selectKey } from './select-key.js';

/** Events are put together in memory. */
const MAX_ROWS = 200_000;

export interface TimelineEvent {
  readonly commit: SnapshotInfo;
  readonly change: ChangeKind;
  readonly row: JsonObject;
  readonly before: JsonObject | null;
  readonly changed_columns: readonly string[];
  readonly period: { readonly start: JsonValue; readonly end: JsonValue } | null;
}

export interface Timeline {
  readonly schema: readonly Field[];
  readonly isHistory: boolean;
  /** The oldest snapshot that could be read, if earlier ones are gone. Its rows count as its own inserts. */
  readonly since: string | null;
  readonly events: readonly TimelineEvent[];
  readonly hasMore: boolean;
  /** Given back with the same request, it opens the same result. */
  readonly pin: string;
}

export async function readTimeline(
  ctx: EngineContext,
  request: TimelineRequest,
  page: { readonly offset: number; readonly limit: number; readonly pin?: string | undefined },
  signal: AbortSignal,
): Promise<Timeline> {
  const table = await ctx.tables.open(request.table);
  const pin = page.pin === undefined ? undefined : decodePin(page.pin, table);
  const end = pin ? await pinnedSnapshot(table, pin) : table.current;
  const { metadata } = end;
  const { schema } = metadata;
  return usingSession(ctx.duckdb.openSession({ signal, workload: 'read' }), async (session) => {
    const key = await selectKey(session, metadata, request.key);
    const { steps, survivors } = await readSurvivors(
      session,
      table,
      { from: undefined, end, net: false },
      key,
    );
    const first = steps[0]?.info;
    if (pin && pin.from !== (first?.id ?? ''))
      throw await historyGone(table, 'Part of the timeline was vacuumed after the first page was read.', end);

    const found = findHistoryColumns(metadata, request);
    // A key that names a version asks for the life of that row.
    const history =
      found && !historyIndexes(found).some((index) => key.indexes.includes(index)) ? found : undefined;
    const bookkeeping = [hashColumnOf(metadata), ...historyIndexes(history)];
    const data = [...schema.keys()].filter((index) => !bookkeeping.includes(index));
    const rows = await readRows(session, schema, survivors, history);
    const events = history ? versionEvents(rows, data) : commitEvents(rows);
    return {
      schema,
      isHistory: history !== undefined,
      since: first?.parentId === undefined ? null : first.id,
      events: events
        .slice(page.offset, page.offset + page.limit)
        .map(({ step, change, row, before, period }) => ({
          commit: must(steps[step - 1]).info,
          change,
          row: parseJson(row.json) as JsonObject,
          before: before ? (parseJson(before.json) as JsonObject) : null,
          changed_columns: data
            .filter((index) => before && before.values[index] !== row.values[index])
            .map((index) => must(schema[index]).name),
          period: period ? { start: parseJson(period.start), end: parseJson(period.end) } : null,
        })),
      hasMore: events.length > page.offset + page.limit,
      pin: encodePin({ ...pinOf(table, end), from: first?.id ?? '' }),
    };
  });
}

/** In the order of their commits or, in a history, of their periods. */
async function readRows(
  session: LocalSession,
  schema: readonly Field[],
  signedRows: string,
  history: HistoryColumns | undefined,
): Promise<SignedRow[]> {
  const { dialect } = session;
  const byValue = comparables(dialect, schema);
  // JSON would tell equal maps apart by the order of their entries.
  const values = schema.map(({ type }, index) =>
    hasManyForms(type) ? `CAST(${byValue[index]} AS VARCHAR)` : jsonText(`c${index}`, type),
  );
  const end =
    history &&
    `CASE WHEN NOT ${isOpenEnd(dialect, schema, history, `c${history.expiry}`)} THEN ${values[history.expiry]} END`;
  const order = history
    ? [
        `c${history.effective} NULLS FIRST`,
        ...historyIndexes(history)
          .slice(1)
          .map((index) => `c${index} NULLS LAST`),
      ]
    : ['_step'];
  const rows = await session.query(
    `SELECT _step, _sign, ${rowJson(schema)}, ${end ?? "''"}, ${values.join(', ')} FROM ${signedRows} s
     ORDER BY ${[...order, ...byValue].join(', ')} LIMIT ${MAX_ROWS + 1}`,
  );
  if (rows.length > MAX_ROWS) {
    refuseRequest(
      `The key matches more than ${MAX_ROWS.toLocaleString('en')} changed rows. Name all the columns that identify a row, ` +
        'or read the changelog with collapse=none and "where".',
    );
  }
  return rows.map(([step, sign, json, ending, ...own]) => ({
    step: Number(step),
    sign: Number(sign),
    json: String(json),
    values: own.map(String),
    period: history && { start: String(own[history.effective]), end: String(ending) },
  }));
}
