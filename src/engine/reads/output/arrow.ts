import type { DuckDBDataChunk } from '@duckdb/node-api';
import * as arrow from 'apache-arrow';
import { must } from '../../../common/errors.js';
import { type DataType, type Field, mapChildren, STRING } from '../../../common/schema.js';
import { duckdbDialect } from '../../runtimes/duckdb/duckdb-dialect.js';
import { variantAsJson, withVariants } from '../../sql/dialect.js';
import {
  columnOf,
  elementsOf,
  lengthOf,
  memberOf,
  slotsOf,
  stringsOf,
  toBits,
  validityOf,
  type VectorRows,
} from './vectors.js';

const END_OF_STREAM = Buffer.from([255, 255, 255, 255, 0, 0, 0, 0]);

const SIMPLE_TYPES = {
  boolean: new arrow.Bool(),
  byte: new arrow.Int8(),
  short: new arrow.Int16(),
  int: new arrow.Int32(),
  long: new arrow.Int64(),
  float: new arrow.Float32(),
  double: new arrow.Float64(),
  string: new arrow.Utf8(),
  uuid: new arrow.Utf8(),
  variant: new arrow.Utf8(),
  binary: new arrow.Binary(),
  fixed: new arrow.Binary(),
  date: new arrow.DateDay(),
  time: new arrow.TimeMicrosecond(),
  timestamp: new arrow.TimestampMicrosecond('UTC'),
  timestamp_ntz: new arrow.TimestampMicrosecond(),
  timestamptz_ns: new arrow.TimestampNanosecond('UTC'),
  timestamp_ns: new arrow.TimestampNanosecond(),
};

/** The select list whose vectors `arrowStream` reads. */
export function arrowColumns(fields: readonly Field[]): string {
  const columns = fields.map(({ type }, index) =>
    // Joining makes new strings side by side, which are copied out far faster than scattered ones.
    type.kind === 'string'
      ? `c${index} || ''`
      : `CAST(${withVariants(duckdbDialect, `c${index}`, type, variantAsJson)} AS ${duckdbDialect.type(laidOutForArrow(type))})`,
  );
  return columns.join(', ');
}

/** DuckDB stores narrow decimals in fewer than Arrow's 16 bytes. */
function laidOutForArrow(type: DataType): DataType {
  if (type.kind === 'decimal') return { ...type, precision: 38 };
  if (type.kind === 'uuid' || type.kind === 'variant') return STRING;
  return mapChildren(type, (child) => ({ ...child, type: laidOutForArrow(child.type) }));
}

/** An Arrow IPC stream, in pieces. The first comes only once the query has given rows or has ended. */
export async function* arrowStream(
  fields: readonly Field[],
  chunks: AsyncIterable<DuckDBDataChunk>,
): AsyncGenerator<Uint8Array> {
  const schema = new arrow.Schema(fields.map(arrowField));
  const encode = (batch?: arrow.RecordBatch): Uint8Array => {
    const writer = new arrow.RecordBatchStreamWriter().reset(undefined, schema);
    if (batch) writer.write(batch);
    return writer.finish().toUint8Array(true).subarray(0, -END_OF_STREAM.length);
  };
  const header = encode();
  let skipped = 0;
  for await (const chunk of chunks) {
    const children = schema.fields.map(({ type }, index) =>
      dataOf(type as arrow.DataType, columnOf(chunk, index)),
    );
    const rows = arrow.makeData({ type: new arrow.Struct(schema.fields), length: chunk.rowCount, children });
    yield encode(new arrow.RecordBatch(schema, rows)).subarray(skipped);
    skipped = header.length;
  }
  yield Buffer.concat([header.subarray(skipped), END_OF_STREAM]);
}

/** Always nullable: rows from before a column was added are null in it, whatever the schema now demands. */
function arrowField({ name, type }: Pick<Field, 'name' | 'type'>): arrow.Field<arrow.DataType> {
  return new arrow.Field(name, arrowType(type), true);
}

function arrowType(type: DataType): arrow.DataType {
  switch (type.kind) {
    case 'decimal':
      return new arrow.Decimal(type.scale, type.precision, 128);
    case 'struct':
      return new arrow.Struct(type.fields.map(arrowField));
    case 'array':
      return new arrow.List(arrowField({ ...type.element, name: 'element' }));
    case 'map': {
      const key = new arrow.Field('key', arrowType(type.key.type), false);
      const entry = new arrow.Struct<{ key: arrow.DataType; value: arrow.DataType }>([
        key,
        arrowField({ ...type.value, name: 'value' }),
      ]);
      return new arrow.Map_(new arrow.Field('entries', entry, false));
    }
    default:
      return SIMPLE_TYPES[type.kind];
  }
}

function dataOf(type: arrow.DataType, rows: VectorRows): arrow.Data {
  const length = lengthOf(rows);
  const validity = validityOf(rows);
  const build = (offsets?: Int32Array, values?: ArrayBufferView, children: arrow.Data[] = []): arrow.Data =>
    new arrow.Data(
      type,
      0,
      length,
      validity ? -1 : 0,
      [offsets, values, validity] as Partial<arrow.Data['buffers']>,
      children,
    );
  const members = (type.children as arrow.Field<arrow.DataType>[] | null) ?? [];

  if (arrow.DataType.isStruct(type)) {
    return build(
      undefined,
      undefined,
      members.map((member, index) => dataOf(member.type, memberOf(rows, index))),
    );
  }
  if (arrow.DataType.isList(type) || arrow.DataType.isMap(type)) {
    const { elements, offsets } = elementsOf(rows, validity);
    return build(offsets, undefined, [dataOf(must(members[0]).type, elements)]);
  }
  if (arrow.DataType.isUtf8(type) || arrow.DataType.isBinary(type)) {
    const { bytes, offsets } = stringsOf(rows, validity);
    return build(offsets, bytes);
  }
  if (arrow.DataType.isBool(type)) {
    const flags = slotsOf(rows, 1, validity);
    return build(
      undefined,
      toBits(length, (row) => flags[row] !== 0),
    );
  }
  const Values = type.ArrayType as { new (buffer: ArrayBuffer): ArrayBufferView; BYTES_PER_ELEMENT: number };
  const width = arrow.DataType.isDecimal(type) ? type.bitWidth / 8 : Values.BYTES_PER_ELEMENT;
  return build(undefined, new Values(slotsOf(rows, width, validity).buffer));
}
