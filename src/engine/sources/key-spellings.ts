/**
 * A cast must not merge two keys, or split one.
 *
 * Merging: `007` and `7` both become the number 7. Every number has one shortest spelling, so the readers note each
 * key that is spelled otherwise, and `requireDistinct` refuses a source in which one key has two spellings.
 *
 * Splitting: the number `1.0` becomes the text "1.0", which is not the key "1". That is refused at once, unless the
 * source's `schema` asks for it.
 */
import { type JsonValue, LosslessNumber } from '../../common/json.js';
import {
  type DataType,
  DOUBLE,
  type Field,
  indexOfColumn,
  isFloating,
  LONG,
  STRING,
} from '../../common/schema.js';
import { unionAll } from '../sql/columns.js';
import type { Dialect } from '../sql/dialect.js';
import type { Relation, Session } from '../sql/session.js';
import { sparkString } from '../sql/spark-string.js';
import { exactRange, isNumeric } from '../sql/value-ranges.js';
import { placeOfRow } from './row-numbers.js';
import { describePlace, invalidValue, type Place, show } from './values/cell.js';
import { isShortestNumber, SHORTEST_NUMBER } from './values/parse-number.js';

/** Who chose a key column's type. An `input` is no key itself, but goes into one that is derived. */
export type KeyOrigin = 'declared' | 'target' | 'inferred' | 'input';

export function isKeyItself(origin: KeyOrigin | undefined): boolean {
  return origin !== undefined && origin !== 'input';
}

type KeyCheck<T> = (value: T, row: bigint, place: Place) => void;

/** What a cast in SQL does to a key. Both are conditions on a row. */
export interface KeyCast {
  /** Where it holds, the key is refused: the problem continues "The value … in column … ". */
  readonly refused?: { readonly failed: string; readonly problem: string };
  /** Where it holds, the key has an odd spelling, which is `text`. */
  readonly odd?: { readonly when: string; readonly text: string };
}

const SPLITS =
  'is a key, and as text it would differ from the same number spelled another way. Give its type in "schema": long for whole numbers, or string to keep this spelling.';
const MERGES =
  'is a key, and as a floating-point number it would equal keys that are spelled another way. If they are the same key, give the column that type in "schema". If not, the table needs a string key.';
const WIDENS =
  'is a key, and as a double it would differ from the double that is written alike. Give its type in "schema": double to widen it as it is, or a decimal to keep its digits.';
const CANONICAL: Partial<Record<DataType['kind'], RegExp>> = {
  boolean: /^(?:true|false)$/,
  date: /^\d{4}-\d\d-\d\d$/,
};

export class KeySpellings {
  private readonly odd: [row: bigint, column: string, text: string][] = [];
  /** Queries of `_row`, `_column` and `_spelling`. */
  private readonly oddInSql: string[] = [];
  private readonly warned = new Set<string>();

  constructor(private readonly warn: (message: string) => void) {}

  /** For a key that comes as text. `style` gives a number's plain spelling. Undefined where there is nothing to check. */
  textChecker(
    column: Field,
    origin: KeyOrigin | undefined,
    style?: (text: string) => string | undefined,
  ): KeyCheck<string> | undefined {
    const { name, type } = column;
    const canonical = origin === 'inferred' ? CANONICAL[type.kind] : undefined;
    if (canonical)
      return (text, row) => void (canonical.test(text.trim()) || this.odd.push([row, name, text.trim()]));
    if (!isKeyItself(origin) || !isNumeric(type)) return undefined;
    return (text, row, place) => {
      const plain = style?.(text.trim()) ?? text.trim();
      if (plain === '' || isShortestNumber(plain)) return;
      if (origin === 'target' && isFloating(type) && /\.\d*[1-9]0+$/.test(plain))
        throw invalidValue(name, text, place, MERGES);
      this.odd.push([row, name, plain]);
      if (origin === 'target' && /^[+-]?0\d|^\+/.test(plain)) this.warnOnce(name, text);
    };
  }

  /** To a given type, `1` and `1.0` are one JSON number. */
  jsonChecker(column: Field, origin: KeyOrigin | undefined): KeyCheck<JsonValue | undefined> | undefined {
    if (!isKeyItself(origin)) return undefined;
    const checkText = isNumeric(column.type) ? this.textChecker(column, origin) : undefined;
    return (value, row, place) => {
      if (typeof value === 'string') return checkText?.(value, row, place);
      if (!(value instanceof LosslessNumber) || isShortestNumber(value.value)) return;
      if (origin === 'inferred' && isNumeric(column.type)) this.odd.push([row, column.name, value.value]);
      if (origin !== 'declared' && column.type.kind === 'string' && /\.0+$|e/i.test(value.value))
        throw invalidValue(column.name, value, place, SPLITS);
    };
  }

  noteInSql(
    dialect: Dialect,
    from: string,
    column: string,
    { when, text }: NonNullable<KeyCast['odd']>,
  ): void {
    this.oddInSql.push(
      `SELECT _row, ${dialect.literal(column, STRING)} AS _column, ${text} AS _spelling FROM ${from} s WHERE ${when}`,
    );
  }

  /** `rows` have the keys in their final types. It runs no query unless a key may have an odd spelling. */
  async requireDistinct(
    session: Session,
    rows: Relation,
    keys: readonly string[],
    fileNames: readonly string[],
  ): Promise<void> {
    const key = keys.map((name) => indexOfColumn(rows.fields, name)).map((index) => `r.c${index}`);
    if (this.odd.length + this.oddInSql.length === 0 || key.includes('r.c-1')) return;
    const odd = await session.materialize(
      unionAll([...this.oddInSql.splice(0), ...(await this.oddInScript(session))]),
    );
    for (const [column] of await session.query(`SELECT DISTINCT _column FROM ${odd}`)) {
      const spelling = `coalesce(o._spelling, '')`;
      const isOwn = spellsOwnValue(session.dialect, rows.fields, String(column));
      const [[first, one, second, other] = []] = await session.query(
        `SELECT min_by(r._row, ${spelling}), min(${spelling}), max_by(r._row, ${spelling}), max(${spelling})
         FROM ${rows.from} r LEFT JOIN ${odd} o ON o._row = r._row AND o._column = ${session.dialect.literal(String(column), STRING)} AND ${isOwn}
         WHERE ${key.map((part) => `${part} IS NOT NULL`).join(' AND ')}
         GROUP BY ${key.join(', ')} HAVING min(${spelling}) <> max(${spelling}) ORDER BY 3 LIMIT 1`,
      );
      if (typeof first !== 'bigint' || typeof second !== 'bigint') continue;
      const earlier = `${one ? `${show(String(one))} in` : 'that of'} ${describePlace(placeOfRow(first, fileNames))}`;
      const problem =
        `would become the same key as ${earlier}, which is spelled another way. If they are one key, spell them alike. ` +
        'If not, the table needs a string key: for a new one, say so in "schema".';
      throw invalidValue(String(column), String(other), placeOfRow(second, fileNames), problem);
    }
  }

  private async oddInScript(session: Session): Promise<string[]> {
    if (this.odd.length === 0) return [];
    const local = await session.local();
    const table = await local.createTable('_row BIGINT, _column VARCHAR, _spelling VARCHAR', (appender) => {
      for (const [row, column, text] of this.odd.splice(0)) {
        appender.appendBigInt(row);
        appender.appendVarchar(column);
        appender.appendVarchar(text);
        appender.endRow();
      }
      return Promise.resolve();
    });
    const columns = [
      { name: '_row', type: LONG },
      { name: '_column', type: STRING },
      { name: '_spelling', type: STRING },
    ];
    return [`SELECT * FROM ${await session.adopt(`SELECT * FROM ${table}`, columns)} s`];
  }

  /** A later batch may hold the other spelling, which no check of this one can see. */
  private warnOnce(column: string, text: string): void {
    if (this.warned.has(column)) return;
    this.warned.add(column);
    this.warn(
      `The key ${show(text)} in column ${JSON.stringify(column)} is stored as a number, so it matches the key without its leading ` +
        'zeros or sign. If that is meant, give the column its type in "schema".',
    );
  }
}

/** The two halves of an event that changes a key share their `_row`, but not their spellings. */
function spellsOwnValue(dialect: Dialect, fields: readonly Field[], column: string): string {
  const index = indexOfColumn(fields, column);
  const type = fields[index]?.type;
  if (!type || !isNumeric(type)) return 'TRUE';
  const readAs = exactRange(type)?.scale === 0 ? 'DECIMAL(38, 0)' : dialect.type(type);
  return `coalesce(TRY_CAST(o._spelling AS ${readAs}) = r.c${index}, TRUE)`;
}

export function keyCast(
  dialect: Dialect,
  sql: string,
  from: DataType,
  to: DataType,
  origin: KeyOrigin,
): KeyCast {
  const matches = (text: string, pattern: string): string =>
    `${dialect.functions.matches}(${text}, ${dialect.literal(pattern, STRING)})`;
  const printed = isNumeric(from) ? sparkString(dialect, sql, from) : `trim(${sql})`;
  const refuse = (failed: string, problem: string): KeyCast =>
    origin === 'declared' ? {} : { refused: { failed, problem } };
  const asDouble = (value: string): string => `CAST(${value} AS ${dialect.type(DOUBLE)})`;
  if (from.kind === 'string' && isNumeric(to)) {
    return {
      ...(isFloating(to) && refuse(matches(printed, '[.][0-9]*[1-9]0+$'), MERGES)),
      odd: { when: `NOT ${matches(printed, `^(?:${SHORTEST_NUMBER})$`)}`, text: printed },
    };
  }
  if (to.kind === 'string' && (isFloating(from) || (from.kind === 'decimal' && from.scale > 0)))
    return refuse(matches(printed, '[.][0-9]*0$|E'), SPLITS);
  if (from.kind === 'float' && to.kind === 'double')
    return refuse(`${asDouble(sql)} <> ${asDouble(printed)}`, WIDENS);
  // Both 0.1 and 0.10000000149011612 survive as the float 0.1.
  if (from.kind === 'double' && to.kind === 'float')
    return {
      odd: { when: `${asDouble(`TRY_CAST(${sql} AS ${dialect.type(to)})`)} <> ${sql}`, text: printed },
    };
  return {};
}
