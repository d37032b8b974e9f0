import { type JsonValue, stringifyJson } from '../../../common/json.js';
import { type DataType, type Field, indexOfColumn, isTemporal } from '../../../common/schema.js';
import { duckdbDialect as dialect, quoteString } from '../../runtimes/duckdb/duckdb-dialect.js';
import { allOf, named } from '../../sql/columns.js';
import type { ColumnRules } from '../column-rules.js';
import { DOUBLE_DIGITS, literally, PLAIN_PATTERNS, wholeNumber } from '../values/plain-patterns.js';
import type { JsonColumns } from './json-columns.js';
import { absentFlag } from './json-rows.js';
import type { MemberOrder } from './member-order.js';
import type { Shape } from './shape.js';
import { once } from '../../sql/bind.js';

/** How DuckDB reads those values of a type that are plain, as `sift.ts` means it. */
export interface PlainValue {
  /** Of its JSON text, which is known to be valid. Null is plain besides. */
  readonly pattern: string;
  /** What `json_transform` is to make of it. */
  readonly structure: JsonValue;
  /** From that to the type. */
  readonly cast: (sql: string) => string;
}

const GAP = String.raw`\s*`;
// Neither a NUL nor half of a surrogate pair.
const ESCAPE = String.raw`\\(?:[^u]|u(?:00[1-9a-fA-F]|0[1-9a-fA-F].|[1-9a-cefA-CEF]..|[dD][0-7].).|u[dD][89abAB]..\\u[dD][c-fC-F]..)`;
export const TEXT = String.raw`"(?:[^"\\]|${ESCAPE})*"`;
export const LONG_NUMBER = '-?[0-9]+(?:[.][0-9]+)?[eE][-+]?[0-9]{1,2}|-?[0-9]+[.][0-9]+';
const FLAT = String.raw`(?:${TEXT}|[^"{}\[\]])*`;
const ANY_VALUE = String.raw`${TEXT}|[-+.\w]+|[{\[]${FLAT}(?:[{\[]${FLAT}[}\]]${FLAT})*[}\]]`;
// RE2 refuses to compile a pattern of much more.
export const MAX_PATTERN_LENGTH = 150_000;

/**
 * A query for `sift` over a relation of `_row` and `_text`. DuckDB reads a JSON number as a double, which respells
 * `1.10` and rounds `0.1234567890123456789`. So it is the record's text that must show that nothing is lost:
 * after `{"id": 1, "name": "a"}`, a record is plain if it matches `{"id": <integer>, "name": <string>}`.
 */
export function plainRecordsQuery(from: string, columns: JsonColumns, rules: ColumnRules): string {
  const fields = columns.fields();
  const longNumbers: string[] = [];
  const record = plainObject(columns.order, fields, (name) => {
    const column = columns.find(name);
    const type = column && fields[column.index]?.type;
    if (!column || !type) return undefined;
    const isKey = rules.keyOrigin(name) !== undefined;
    const plain = plainValue(type, column.shape, { isKey });
    if (type.kind !== 'double' || isKey || !column.shape.hasLongNumbers || !isFindable(name)) return plain;
    longNumbers.push(printsBack('_raw', name, 1));
    return { ...plain, pattern: `${plain.pattern}|${LONG_NUMBER}` };
  });
  const fits =
    record.pattern.length > MAX_PATTERN_LENGTH
      ? 'FALSE'
      : `regexp_full_match(_text, ${quoteString(record.pattern)})`;
  const absent = absentFlags(columns, fields);
  const parsed = [
    '_row, _text AS _raw, _fits',
    `json_transform(CASE WHEN _fits THEN _text END, ${quoteString(stringifyJson(record.structure))}) AS _record`,
    ...absent.inner,
  ];
  const leftover = `CASE WHEN ${allOf(['_fits', ...longNumbers])} THEN NULL ELSE _raw END AS _text`;
  return `SELECT ${[...named(record.members('_record')), '_row', ...absent.flags, leftover].join(', ')}
    FROM (SELECT ${parsed.join(', ')} FROM (SELECT _row, _text, ${fits} AS _fits FROM ${from}))`;
}

/** Whether the name has only one spelling in a plain record. */
export function isFindable(name: string): boolean {
  return /^[ -~]+$/.test(name);
}

/** Whether the text has this name at most `times`, each with a value that is short, or is what its double prints as. */
export function printsBack(text: string, name: string, times: number): string {
  const after = (nth: number): string =>
    `split_part(${text}, ${quoteString(`${JSON.stringify(name)}:`)}, ${nth + 1})`;
  const checks = Array.from({ length: times }, (_, at) =>
    once(
      `trim(split_part(${after(at + 1)}, ',', 1), E' \\t\\r\\n}')`,
      (written) =>
        `CASE WHEN strlen(${written}) <= ${DOUBLE_DIGITS} THEN TRUE ELSE ${written} = to_json(TRY_CAST(${written} AS DOUBLE))::VARCHAR END`,
    ),
  );
  return allOf([`${after(times + 1)} = ''`, ...checks]);
}

function absentFlags(columns: JsonColumns, fields: readonly Field[]): { inner: string[]; flags: string[] } {
  const pointer = (path: readonly string[]): string => {
    let order: MemberOrder | undefined = columns.order;
    let shape: Shape | undefined;
    const steps = path.map((name, depth) => {
      const spelled = order?.spellingOf(name) ?? name;
      shape = depth === 0 ? columns.find(name)?.shape : shape?.member(name);
      order = shape?.order;
      return `/${spelled.replaceAll('~', '~0').replaceAll('/', '~1')}`;
    });
    return quoteString(steps.join('') || '$');
  };
  const paths = columns.absentPaths(fields);
  if (paths.length === 0) return { inner: [], flags: [] };
  const pointers = paths.flatMap((path) => [pointer(path.slice(0, -1)), pointer(path)]);
  return {
    inner: [`json_type(CASE WHEN _fits THEN _text END, [${pointers.join(', ')}]) AS _kinds`],
    flags: paths.map(
      (_, at) =>
        `coalesce(_kinds[${2 * at + 1}] = 'OBJECT' AND _kinds[${2 * at + 2}] IS NULL, FALSE) AS ${absentFlag(at)}`,
    ),
  };
}

/** Members in the order that they have had. One for which `valueOf` gives nothing is left out, whatever it holds. */
export function plainObject(
  order: MemberOrder,
  fields: readonly Field[],
  valueOf: (name: string) => PlainValue | undefined,
): Omit<PlainValue, 'cast'> & { members(sql: string): string[] } {
  const members = order.names
    .filter((name) => /^[^\p{Cc}\p{Cs}]+$/u.test(name))
    .map((name) => ({ name, plain: valueOf(name) }));
  const patterns = members.map(({ name, plain }) => {
    const member = `(?:${spellingsOf(name)}):${GAP}(?:null|${plain?.pattern ?? ANY_VALUE})${GAP},?${GAP}`;
    return order.isOptional(name) ? `(?:${member})?` : member;
  });
  const read = members.flatMap(({ name, plain }) => (plain ? [{ name, ...plain }] : []));
  const byName = new Map(read.map((member) => [member.name.toLowerCase(), member]));
  return {
    pattern: String.raw`\{${GAP}${patterns.join('')}\}`,
    structure:
      read.length === 0
        ? 'VARCHAR'
        : Object.fromEntries(read.map(({ name, structure }) => [name, structure])),
    members: (sql) =>
      fields.map(({ name, type }) => {
        const member = byName.get(name.toLowerCase());
        return member ? member.cast(dialect.member(sql, member.name)) : dialect.literal(null, type);
      }),
  };
}

/** As it is, and with all but ASCII escaped, as Python writes it. */
function spellingsOf(name: string): string {
  const quoted = JSON.stringify(name);
  const escaped = quoted.replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  return [...new Set([quoted, escaped])].map(literally).join('|');
}

function plainValue(type: DataType, shape: Shape | undefined, use: { isKey: boolean }): PlainValue {
  if (!shape) return onlyNull(type);
  if (type.kind === 'array') {
    const element = plainValue(type.element.type, shape.element, use);
    return {
      pattern: String.raw`\[${GAP}(?:(?:null|${element.pattern})${GAP}(?:,${GAP}(?:null|${element.pattern})${GAP})*)?\]`,
      structure: [element.structure],
      cast: (sql) => dialect.transformList(sql, element.cast),
    };
  }
  if (type.kind === 'struct') {
    if (!shape.order.hasObjects) return onlyNull(type);
    const object = plainObject(shape.order, type.fields, (name) => {
      const member = type.fields[indexOfColumn(type.fields, name)];
      return member ? plainValue(member.type, shape.member(name), use) : onlyNull(type);
    });
    const pack = (sql: string): string =>
      dialect.packStruct(
        sql,
        object.members(sql).map((value, at) => [type.fields[at]?.name ?? '', value] as const),
      );
    return { ...object, cast: pack };
  }
  return plainLeaf(type, { ...use, isGiven: shape.given !== undefined }) ?? onlyNull(type);
}

export function onlyNull(type: DataType): PlainValue {
  return { pattern: 'null', structure: 'VARCHAR', cast: () => dialect.literal(null, type) };
}

export function plainLeaf(type: DataType, use: { isKey: boolean; isGiven: boolean }): PlainValue | undefined {
  const pattern = leafPattern(type, use);
  const sqlType = dialect.type(type);
  const viaText = isTemporal(type) || ['decimal', 'time', 'uuid'].includes(type.kind);
  const structure = viaText ? 'VARCHAR' : type.kind === 'float' ? 'DOUBLE' : sqlType;
  return pattern === undefined
    ? undefined
    : { pattern, structure, cast: (sql) => `CAST(${sql} AS ${sqlType})` };
}

/** Only a given type takes a value of another JSON type: it would change one that is inferred. */
function leafPattern(
  type: DataType,
  { isKey, isGiven }: { isKey: boolean; isGiven: boolean },
): string | undefined {
  const short = (digits: number): string => `0|-?[1-9][0-9.]{0,${digits - 1}}|-?0[.][0-9]{1,${digits - 1}}`;
  const plain = PLAIN_PATTERNS[type.kind];
  switch (type.kind) {
    case 'string':
      return isGiven ? `${TEXT}|${wholeNumber(18)}` : TEXT;
    case 'boolean':
      return 'true|false';
    case 'byte':
    case 'short':
    case 'int':
    case 'long':
      return isGiven ? `${plain}|"${plain}"` : plain;
    case 'float':
    case 'double':
      return isKey ? undefined : short(type.kind === 'float' ? 6 : DOUBLE_DIGITS);
    case 'decimal': {
      const digits = (whole: number, decimals: number): string =>
        wholeNumber(whole) +
        (decimals > 0 && !isKey ? `(?:[.][0-9]{1,${decimals}})?|-0[.][0-9]{1,${decimals}}` : '');
      const [whole, decimals] = [type.precision - type.scale, Math.min(type.scale, 6)];
      return `${digits(Math.min(whole, DOUBLE_DIGITS - decimals), decimals)}|"(?:${digits(whole, type.scale)})"`;
    }
    default:
      return plain && `"${plain}"`;
  }
}
