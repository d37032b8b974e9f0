import { readFile } from 'node:fs/promises';
import {
  type DuckDBListValue,
  type DuckDBMapValue,
  type DuckDBStructValue,
  type DuckDBValue,
  listValue,
  mapValue,
  structValue,
} from '@duckdb/node-api';
import { type DataType, type Field, isFloating, mapChildren } from '../../../common/schema.js';
import type { Scalar } from '../../../common/values.js';
import type { ParquetFile } from '../../../formats/data-file.js';
import type { NestedRow, NestedValue, ParquetIO } from '../../../formats/format.js';
import type { ColumnMatching } from '../../../formats/table.js';
import type { ObjectStore } from '../../../storage/object-store.js';
import { usingSession } from '../../sql/session.js';
import { storedName } from '../parquet/write-plan.js';
import { columnsOf } from '../../sql/columns.js';
import { copyStatement } from './copy-statement.js';
import type { DuckDbSession } from './duckdb-session.js';
import { appendRows, fromScalar, toScalar } from './vectors.js';
import { must } from '../../../common/errors.js';

export class DuckDbParquetIO implements ParquetIO {
  constructor(private readonly openSession: () => Promise<DuckDbSession>) {}

  read(
    store: ObjectStore,
    file: ParquetFile,
    fields: readonly Field[],
    matching: ColumnMatching,
  ): Promise<NestedRow[]> {
    return usingSession(this.openSession(), async (session) => {
      const { from } = await session.scan({ store, slices: [{ file }], fields: keyed(fields), matching });
      // Decoding text is the slow part, and a delete file names one data file in row after row.
      const repeats = fields.map(({ type }, at) =>
        type.kind === 'string' ? `c${at} = lag(c${at}) OVER ()` : 'FALSE',
      );
      const latest: DuckDBValue[] = [];
      const rows: NestedRow[] = [];
      for await (const chunk of session.chunks(
        `SELECT ${[...columnsOf(fields), ...repeats, '0'].join(', ')} FROM ${from}`,
      )) {
        const columns = fields.map((_, at) => ({
          values: chunk.getColumnVector(at),
          repeats: chunk.getColumnVector(fields.length + at),
        }));
        for (let row = 0, count = chunk.rowCount; row < count; row++) {
          columns.forEach(({ values, repeats }, at) => {
            if (repeats.getItem(row) !== true) latest[at] = values.getItem(row);
          });
          rows.push(toRow(fields, (at) => latest[at]));
        }
      }
      return rows;
    });
  }

  encode(fields: readonly Field[], rows: readonly NestedRow[]): Promise<Buffer> {
    return usingSession(this.openSession(), async (session) => {
      const columns = keyed(fields).map((field, index) => ({ field, index }));
      const declared = columns.map(({ field, index }) => `c${index} ${session.dialect.type(field.type)}`);
      const cells = fields.map(
        ({ name, type }) =>
          (row: number) =>
            toDuckDb(memberOf(rows[row], name), type),
      );
      const from = await session.createTable(declared.join(', '), (appender) =>
        appendRows(appender, rows.length, cells),
      );
      const path = session.scratchPath('parquet');
      // Snappy is the one codec that every reader of checkpoints has.
      await session.run(copyStatement({ from, columns, path, compression: 'snappy' }));
      return readFile(path);
    });
  }
}

/** The client keeps a struct's members in a plain object, where `__proto__` is lost. So unusual names become `_0, _1, …`. */
function memberKey({ name }: Field, at: number): string {
  return /^[a-z]\w*$/i.test(name) ? name : `_${at}`;
}

function keyed(fields: readonly Field[]): Field[] {
  const retype = (field: Field): Field => ({
    ...field,
    type:
      field.type.kind === 'struct'
        ? {
            kind: 'struct',
            fields: keyed(field.type.fields).map((member, at) => ({
              ...member,
              name: memberKey(member, at),
              physicalName: storedName(member),
            })),
          }
        : mapChildren(field.type, retype),
  });
  return fields.map(retype);
}

function toRow(fields: readonly Field[], valueAt: (index: number) => DuckDBValue | undefined): NestedRow {
  const row: Record<string, NestedValue> = {};
  fields.forEach(({ name, type }, at) => {
    const value = toNested(valueAt(at) ?? null, type);
    if (name === '__proto__') Object.defineProperty(row, name, { value, enumerable: true });
    else row[name] = value;
  });
  return row;
}

function toNested(value: DuckDBValue, type: DataType): NestedValue {
  if (value === null) return null;
  switch (type.kind) {
    case 'struct':
      return toRow(
        type.fields,
        (at) => (value as DuckDBStructValue).entries[memberKey(must(type.fields[at]), at)],
      );
    case 'array':
      return (value as DuckDBListValue).items.map((item) => toNested(item, type.element.type));
    case 'map':
      return (value as DuckDBMapValue).entries.map((entry) => ({
        key: toNested(entry.key, type.key.type),
        value: toNested(entry.value, type.value.type),
      }));
    default:
      return toScalar(value, { floating: isFloating(type) });
  }
}

function memberOf(row: NestedRow | undefined, name: string): NestedValue {
  return row && Object.hasOwn(row, name) ? (row[name] ?? null) : null;
}

function toDuckDb(value: NestedValue, type: DataType): DuckDBValue {
  if (value === null) return null;
  switch (type.kind) {
    case 'struct': {
      const entries: Record<string, DuckDBValue> = {};
      type.fields.forEach(
        (member, at) =>
          (entries[memberKey(member, at)] = toDuckDb(memberOf(value as NestedRow, member.name), member.type)),
      );
      return structValue(entries);
    }
    case 'array':
      return listValue((value as readonly NestedValue[]).map((item) => toDuckDb(item, type.element.type)));
    case 'map':
      return mapValue(
        (value as readonly NestedRow[]).map((entry) => ({
          key: toDuckDb(entry.key ?? null, type.key.type),
          value: toDuckDb(entry.value ?? null, type.value.type),
        })),
      );
    default:
      return fromScalar(value as Scalar, type);
  }
}
