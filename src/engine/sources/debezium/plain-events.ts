// The query by which DuckDB decodes PostgreSQL's events, for `sift.ts`.
//
// An event is plain if its text has the members that earlier ones had, in their order; it comes from their table, with
// their schema; it inserts, updates or deletes one key; and each of its values is of a form in `plain-columns.ts`:
//
//   {"before": null, "after": {"id": 7, "born": 19000}, "source": {"lsn": 900, "ts_ms": 1000}, "op": "c"}
//
// Truncates, placeholders, changes of key and faults are left over. So JavaScript alone has the rules for those.

import { isDeepStrictEqual } from 'node:util';
import { unlessThrown } from '../../../common/errors.js';
import { isJsonObject, parseJson, stringifyJson } from '../../../common/json.js';
import { type DataType, type Field, LONG, STRING, TIMESTAMP } from '../../../common/schema.js';
import { duckdbDialect as dialect, quoteString } from '../../runtimes/duckdb/duckdb-dialect.js';
import { allOf, columnsOf, declared, inSteps, named } from '../../sql/columns.js';
import type { ColumnRules } from '../column-rules.js';
import type { JsonColumns } from '../json/json-columns.js';
import { MemberOrder } from '../json/member-order.js';
import {
  isFindable,
  LONG_NUMBER,
  MAX_PATTERN_LENGTH,
  onlyNull,
  plainObject,
  type PlainValue,
  printsBack,
  TEXT,
} from '../json/plain-records.js';
import { rowNumber } from '../row-numbers.js';
import type { TextRow } from '../sift.js';
import type { ColumnEncodings } from './column-encodings.js';
import { type ChangeEvent, type EventOptions, isFiller, membersOf, sendsFillers } from './envelope.js';
import type { LogOrder } from './log-position.js';
import { isTelling, plainColumn, valueChecks } from './plain-columns.js';

/** What the events so far have shown. */
interface Observed {
  readonly rules: ColumnRules;
  readonly options: EventOptions;
  readonly columns: JsonColumns;
  readonly encodings: ColumnEncodings;
  readonly order: LogOrder;
  fields(): Field[];
}

/** The first event. Where it has Kafka Connect's wrapper, `head` is all the text before its payload. */
interface Model extends Pick<ChangeEvent, 'source' | 'rowSchema'> {
  readonly head: string;
}

interface PlainColumn {
  readonly name: string;
  readonly type: DataType;
  readonly index: number;
  readonly plain: PlainValue;
  readonly hasLongNumbers: boolean;
}

const asIs = (pattern: string, structure: PlainValue['structure']): PlainValue => ({
  pattern,
  structure,
  cast: (sql) => sql,
});
const count = (digits: number): PlainValue => asIs(`[0-9]{1,${digits}}`, 'BIGINT');
const TIMES = { ts_ms: count(14), ts_us: count(17) };
const ORIGIN = ['connector', 'db', 'schema', 'table'];
const SOURCE = new Map<string, PlainValue>([
  ...Object.entries(TIMES),
  ...ORIGIN.map((name) => [name, asIs(TEXT, 'VARCHAR')] as const),
  ['lsn', count(18)],
  ['sequence', asIs(String.raw`"\[(?:null|\\"[0-9]{1,18}\\"), ?\\"[0-9]+\\"\]"`, 'VARCHAR')],
  // Other databases' positions.
  ...['commit_lsn', 'commit_scn', 'scn', 'file'].map((name) => [name, onlyNull(STRING)] as const),
]);
const PAYLOAD = '"payload":';

export class PlainEvents {
  private readonly payload = new MemberOrder();
  private readonly source = new MemberOrder();
  private model: Model | undefined;

  constructor(private readonly observed: Observed) {}

  observe(events: readonly ChangeEvent[], rows: readonly TextRow[]): void {
    for (const event of events) {
      this.payload.observe(Object.keys(event.payload));
      this.source.observe(Object.keys(event.source));
    }
    const first = events.find(({ op }) => op !== 'truncate');
    if (this.model || !first) return;
    const { text = '' } = rows.find(({ row }) => row === rowNumber(first.fileIndex, first.place)) ?? {};
    this.model = {
      ...first,
      head: first.rowSchema ? text.slice(0, text.indexOf(PAYLOAD) + PAYLOAD.length) : '',
    };
  }

  /** Gives the query over a relation of `_row` and `_text`. Undefined where few events would be plain. */
  query(): ((records: string) => string) | undefined {
    const { model, observed } = this;
    const columns = model && observed.order.goesByLsn && isUsable(model) && this.plainColumns(model);
    const hasSides = ['before', 'after', 'source', 'op'].every((name) => this.payload.names.includes(name));
    if (!columns || columns.length === 0 || !hasSides) return undefined;
    const { pattern, structure } = this.envelope(columns);
    if (pattern.length > MAX_PATTERN_LENGTH) return undefined;

    const member = (order: MemberOrder, object: string, name: string, type: DataType): string =>
      order.names.includes(name) ? dialect.member(object, name) : dialect.literal(null, type);
    const ofEvent = (name: string, type: DataType = STRING): string =>
      member(this.payload, '_event', name, type);
    const ofSource = (name: string, type: DataType = STRING): string =>
      member(this.source, ofEvent('source'), name, type);
    const timeIn = (read: typeof ofEvent): string =>
      `coalesce(nullif(${read('ts_us', LONG)}, 0), nullif(${read('ts_ms', LONG)}, 0) * 1000)`;
    const origin = ORIGIN.map(
      (name) =>
        `${ofSource(name)} IS NOT DISTINCT FROM ${dialect.literal((model.source[name] as string | undefined) ?? null, STRING)}`,
    );
    const payload = model.head
      ? `CASE WHEN starts_with(_text, ${quoteString(model.head)}) THEN _text[${[...model.head].length + 1}:-2] END`
      : '_text';
    const fields = observed.fields();
    const values = fields.map(({ type }, index) => {
      const column = columns.find((plain) => plain.index === index);
      return column ? column.plain.cast(dialect.member('_image', column.name)) : dialect.literal(null, type);
    });
    const steps = {
      parsed: `SELECT *, json_transform(CASE WHEN regexp_full_match(_payload, ${quoteString(` *${pattern} *`)}) THEN _payload END,
        ${quoteString(stringifyJson(structure))}) AS _event FROM unwrapped`,
      opened: `SELECT _row, _raw, _payload, ${declared({
        _letter: ofEvent('op'),
        _before: ofEvent('before'),
        _image: `CASE WHEN ${ofEvent('op')} = 'd' THEN ${ofEvent('before')} ELSE ${ofEvent('after')} END`,
        _lsn: ofSource('lsn', LONG),
        _previous_commit: `CASE WHEN starts_with(${ofSource('sequence')}, '["') THEN split_part(${ofSource('sequence')}, '"', 2)::BIGINT END`,
        _changed_at: timeIn(ofSource),
        _seen_at: timeIn(ofEvent),
        _same_origin: allOf(origin),
      })} FROM parsed`,
      decoded: `SELECT *, ${named(values).join(', ')} FROM opened`,
    };
    const result = `SELECT ${columnsOf(fields).join(', ')}, _row, ${this.bookkeeping(model, columns)} FROM decoded`;
    return (records) =>
      inSteps(
        { unwrapped: `SELECT _row, _text AS _raw, ${payload} AS _payload FROM ${records}`, ...steps },
        result,
      );
  }

  /** The columns that DuckDB decodes. Undefined if another has had a value. */
  private plainColumns({ rowSchema }: Model): PlainColumn[] | undefined {
    const { columns, encodings, rules } = this.observed;
    const fields = this.observed.fields();
    const found: PlainColumn[] = [];
    for (const name of columns.order.names) {
      const { index = -1 } = columns.find(name) ?? {};
      const type = fields[index]?.type;
      if (!type) continue;
      const isKey = rules.keyOrigin(name) !== undefined;
      const plain = plainColumn(type, encodings.formOf(name, rowSchema), isKey);
      const sent = encodings.sentIn(name);
      if (/[\p{Cc}\p{Cs}]/u.test(name) || (!plain && sent)) return undefined;
      const hasLongNumbers = type.kind === 'double' && !isKey && sent === 'long numbers' && isFindable(name);
      if (plain) found.push({ name, type, index, plain, hasLongNumbers });
    }
    return found;
  }

  private envelope(columns: readonly PlainColumn[]): Omit<PlainValue, 'cast'> {
    const row = plainObject(this.observed.columns.order, [], (name) => {
      const column = columns.find((plain) => plain.name === name);
      if (!column) return this.observed.rules.excludes(name) ? undefined : onlyNull(STRING);
      return column.hasLongNumbers
        ? { ...column.plain, pattern: `${column.plain.pattern}|${LONG_NUMBER}` }
        : column.plain;
    });
    const source = plainObject(this.source, [], (name) => SOURCE.get(name));
    const members = new Map<string, PlainValue>([
      ...Object.entries(TIMES),
      ...['before', 'after'].map((side) => [side, asIs(row.pattern, row.structure)] as const),
      ['source', asIs(source.pattern, source.structure)],
      ['op', asIs('"[crud]"', 'VARCHAR')],
    ]);
    return plainObject(this.payload, [], (name) => members.get(name));
  }

  /** A change event's own columns, and `_text`. */
  private bookkeeping({ source, rowSchema }: Model, columns: readonly PlainColumn[]): string {
    const { order, options, encodings, rules } = this.observed;
    const place = order.placeInSql({
      lsn: '_lsn',
      previousCommit: '_previous_commit',
      at: '_changed_at',
      isRead: "_letter = 'r'",
    });
    const sent = (name: string, side = '_image'): string => dialect.member(side, name);
    const unread = this.observed.columns.order.names.filter((name) => rules.excludes(name));
    const sameKey = columns
      .filter(({ name }) => options.isKey(name))
      .map(({ name }) => `${sent(name, '_before')} IS NOT DISTINCT FROM ${sent(name)}`);
    const knowsFillers =
      unread.length === 0 && membersOf(rowSchema).every((member) => isFiller(member.default ?? null));
    const checks = columns.flatMap(({ name, type, index, plain, hasLongNumbers }) => [
      ...valueChecks({ sent: sent(name), value: `c${index}` }, plain, type, {
        awaitsWarning: !rowSchema && encodings.awaitsWarning(name),
      }).map((check) => `(${sent(name)} IS NULL OR ${check})`),
      ...(hasLongNumbers ? [printsBack('_payload', name, 2)] : []),
    ]);
    const isPlain = allOf([
      `_same_origin AND _letter IS NOT NULL AND _image IS NOT NULL AND ${place.fits}`,
      `(_letter <> 'u' OR _before IS NULL OR ${unread.some(options.isKey) ? 'FALSE' : allOf(sameKey)})`,
      ...(knowsFillers ? [] : ["_letter <> 'd'"]),
      ...checks,
    ]);
    const telling = columns.map(({ name, plain, type }) => isTelling(sent(name), plain, type));
    return declared({
      _op: "CASE _letter WHEN 'd' THEN 'delete' WHEN 'u' THEN 'after' ELSE 'insert' END",
      _delete: "_letter = 'd'",
      _ordinal: place.ordinal,
      _committed_at: `coalesce(make_timestamptz(coalesce(_changed_at, _seen_at)), ${dialect.literal(options.now, TIMESTAMP)})`,
      _commit: dialect.literal(null, STRING),
      _source_at: place.sourceAt,
      _fingerprint: dialect.literal(null, STRING),
      _binlog_file: dialect.literal(null, LONG),
      _binlog_server: dialect.literal(null, STRING),
      _telling: sendsFillers(source) ? `CASE WHEN _letter = 'd' THEN ${telling.join(' + ')} ELSE 0 END` : '0',
      _text: `CASE WHEN ${isPlain} THEN NULL ELSE _raw END`,
    });
  }
}

/** Its origin must be text, and its head must hold all of a schema that is the same for old rows and new. */
function isUsable({ source, rowSchema, head }: Model): boolean {
  const origin = ORIGIN.map((name) => source[name] ?? '');
  if (origin.some((value) => typeof value !== 'string' || value.includes('\0'))) return false;
  const wrapper = unlessThrown(() => parseJson(`${head}null}`));
  const sides = membersOf(isJsonObject(wrapper) ? wrapper.schema : undefined).filter(
    ({ field }) => field === 'before' || field === 'after',
  );
  return (
    !rowSchema ||
    (sides.length === 2 && sides.every(({ fields }) => isDeepStrictEqual(fields, rowSchema.fields)))
  );
}
