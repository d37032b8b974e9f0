import { VarveError } from '../../../common/errors.js';
import { isJsonObject, type JsonObject, type JsonValue, stringifyJson } from '../../../common/json.js';
import {
  BOOLEAN,
  field,
  type Field,
  indexOfColumn,
  INT,
  LONG,
  STRING,
  TIMESTAMP,
} from '../../../common/schema.js';
import { describeSchema } from '../../../common/type-names.js';
import type { Column } from '../../requests/index.js';
import { applyRules } from '../../sources/conform-rows.js';
import { connectType, nameOf } from '../../sources/debezium/connect-schema.js';
import { isEvent, membersOf } from '../../sources/debezium/envelope.js';
import { parseEventTable } from '../../sources/debezium/event-rows.js';
import { parseRecordTable } from '../../sources/json/record-table.js';
import { loadRows } from '../../sources/parsed-rows.js';
import type { Reading, UnshapedRows } from '../../sources/shaping/read-shaped.js';
import { withColumns } from '../../sources/shaping/shape-rows.js';
import { bookkeepingColumns, type SourceRows } from '../../sources/source-rows.js';
import { commonType } from '../../sql/common-type.js';
import { columnsOf, declared } from '../../sql/columns.js';
import type { LocalSession } from '../../sql/session.js';
import { keyMembers, parseOrUndefined, type RecordBatch, soundRecords } from './record-batch.js';

/** What a topic's records are. A batch of nothing but tombstones can't show it, so the position remembers. */
export type TopicContent =
  | { readonly holds: 'events' }
  | {
      readonly holds: 'rows';
      /** Whether a record's key is its row's key, and so says which row a tombstone deletes. */
      readonly keyed: boolean;
      /** Where the key is a plain value: the member that it equals. */
      readonly member?: { readonly name: string; readonly isText: boolean };
    };

const RECORD_COLUMNS = [
  { name: '_kafka_key', type: STRING, sql: '_key' },
  { name: '_kafka_partition', type: INT, sql: '_partition' },
  { name: '_kafka_offset', type: LONG, sql: '_offset' },
  { name: '_kafka_timestamp', type: TIMESTAMP, sql: 'make_timestamptz(_millis * 1000)' },
];

/** The columns of Avro records, or of the rows in their envelopes, as a source's `schema`. */
export function avroColumns({ schemas }: RecordBatch): Column[] {
  const columns: Field[] = [];
  for (const schema of schemas) {
    const members = membersOf(schema);
    const after =
      members.some(({ field: name }) => name === 'op') && members.find(({ field: name }) => name === 'after');
    for (const member of after ? membersOf(after) : members) {
      const at = indexOfColumn(columns, nameOf(member));
      const type = connectType(member);
      columns[at < 0 ? columns.length : at] = field(
        nameOf(member),
        commonType(columns[at]?.type ?? type, type, nameOf(member)),
      );
    }
  }
  return describeSchema(columns);
}

export function contentOf(
  { sample }: RecordBatch,
  { events, shaping }: Reading,
  keys: readonly string[],
): TopicContent | undefined {
  if (!sample || !isJsonObject(sample.value)) return undefined;
  const { key, value } = sample;
  if (events && (events.takesTable || isEvent(value))) return { holds: 'events' };
  const names = Object.keys(value).filter((name) => shaping.feeds(name, keys));
  const members = keyMembers(key);
  const textOf = (item: JsonValue | undefined): string =>
    typeof item === 'string' ? item : stringifyJson(item);
  if (members || names.length === 0)
    return { holds: 'rows', keyed: names.every((name) => textOf(members?.[name]) === textOf(value[name])) };
  const [name = '', other] = names;
  const keyed = other === undefined && [key, parseOrUndefined(key)].includes(textOf(value[name]));
  return { holds: 'rows', keyed, member: { name, isText: typeof value[name] === 'string' } };
}

/** A batch as rows, or as change events. With keys, a tombstone among rows deletes its key. */
export async function topicRows(
  reading: Reading,
  batch: RecordBatch,
  topic: string,
  content: TopicContent | undefined,
  keys: readonly string[],
): Promise<UnshapedRows> {
  const { session, rules, shaping, events } = reading;
  const local = await session.local();
  const isKeyedRows = content?.holds === 'rows' && keys.length > 0;
  const others =
    isKeyedRows && batch.tombstones > 0 ? await tombstoneRecords(reading, local, batch, content) : undefined;
  const records = await soundRecords(local, batch, topic, {
    others,
    report: (fault) => rules.faults.add(fault),
  });
  const parsed =
    events && content?.holds === 'events'
      ? await parseEventTable(local, records, rules, events)
      : await parseRecordTable(local, records, rules, {});
  const rows = await applyRules(session, await loadRows(session, parsed), rules);
  const wanted = RECORD_COLUMNS.filter(({ name }) => shaping.isInput(name));
  if (records.count === 0 || (wanted.length === 0 && !isKeyedRows)) return rows;

  const extra = [
    ...wanted,
    { name: '_tombstone', type: BOOLEAN, sql: '_text IS NULL' },
    { name: '_sent_at', type: TIMESTAMP, sql: 'make_timestamptz(greatest(_millis, 0) * 1000)' },
  ];
  const list = [{ name: '_record', type: LONG, sql: '_row' }, ...extra];
  const about = await session.adopt(
    `SELECT ${list.map(({ name, sql }) => `${sql} AS ${name}`).join(', ')} FROM ${batch.table}`,
    list,
  );
  const joined = (from: string): string => `${from} given JOIN ${about} about ON given._row = _record`;
  const changes = isKeyedRows ? asChanges(reading, rows, joined(rows.from)) : rows;
  const added = wanted.map(({ name, type }) => ({ field: field(name, type), sql: name }));
  return { ...withColumns(changes, added, joined(changes.from)), hidden: wanted.map(({ name }) => name) };
}

/** Each record is a transaction of its own, so a history has them all, however they fall into batches. */
function asChanges({ session: { dialect } }: Reading, rows: SourceRows, from: string): SourceRows {
  const bookkeeping = declared({
    _op: "CASE WHEN _tombstone THEN 'delete' ELSE 'insert' END",
    _delete: '_tombstone',
    _ordinal: '_row',
    _committed_at: '_sent_at',
    _commit: dialect.literal(null, STRING),
  });
  return {
    ...rows,
    from: `(SELECT ${[...columnsOf(rows.fields), ...bookkeepingColumns(rows), bookkeeping].join(', ')} FROM ${from})`,
    changes: { order: 'transaction', dated: true, unavailable: [] },
  };
}

/** A query of the tombstones as records that hold only their keys. */
async function tombstoneRecords(
  { rules }: Reading,
  local: LocalSession,
  batch: RecordBatch,
  { keyed, member }: TopicContent & { holds: 'rows' },
): Promise<string> {
  const tombstones = await local.query(`SELECT _row, _key FROM ${batch.table} WHERE _text IS NULL`);
  const rowOf = (key: string | null): JsonObject => {
    const value = parseOrUndefined(key);
    if (!member) return keyMembers(key) ?? {};
    return { [member.name]: member.isText && typeof value !== 'string' ? key : (value ?? key) };
  };
  const table = await local.createTable('_row BIGINT, _text VARCHAR', (appender) => {
    for (const [row, key] of tombstones as [bigint, string | null][]) {
      if (!keyed) {
        const detail = `The tombstone of the key ${stringifyJson(key)} names no row, since the records' keys are not their rows' business_keys. Derive those from _kafka_key, or set "on_bad_row" to "reject".`;
        rules.faults.add({ row, record: key ?? '', error: new VarveError('invalid_value', detail) });
        continue;
      }
      appender.appendBigInt(row);
      appender.appendVarchar(stringifyJson(rowOf(key)));
      appender.endRow();
    }
    return Promise.resolve();
  });
  return `SELECT _row, _text FROM ${table}`;
}
