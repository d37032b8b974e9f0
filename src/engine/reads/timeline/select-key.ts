import { must, refuseRequest, unlessThrown, VarveError } from '../../../common/errors.js';
import { isJsonObject, type JsonValue, parseJson, stringifyJson } from '../../../common/json.js';
import {
  type Field,
  isPrimitive,
  type PrimitiveType,
  requireColumn,
  type Scalar,
  STRING,
} from '../../../common/schema.js';
import { typeName } from '../../../common/type-names.js';
import { compareScalars } from '../../../common/values.js';
import type { DataFile } from '../../../formats/data-file.js';
import type { TableMetadata } from '../../../formats/table.js';
import { transformSql } from '../../runtimes/duckdb/transform-sql.js';
import { allOf, named } from '../../sql/columns.js';
import { losslessCast } from '../../sql/lossless-cast.js';
import type { LocalSession } from '../../sql/session.js';
import type { RowSelection } from '../changelog/changelog.js';
import { keyFilter } from '../scan/key-pruning.js';

export interface KeySelection extends RowSelection {
  readonly indexes: readonly number[];
}

interface KeyPart {
  readonly index: number;
  readonly field: Field & { readonly type: PrimitiveType };
  readonly literal: string;
}

/** `text` is a JSON object, with values as replies show them. */
export async function selectKey(
  session: LocalSession,
  metadata: TableMetadata,
  text: string,
): Promise<KeySelection> {
  const parts: KeyPart[] = [];
  for (const [name, value] of entriesOf(text)) {
    const index = requireColumn(metadata.schema, name, 'key');
    const { type, ...column } = must(metadata.schema[index]);
    if (!isPrimitive(type) || type.kind === 'variant')
      refuseRequest(
        `key names ${JSON.stringify(name)}, which is ${typeName(type)}. Name columns of single values.`,
      );
    const field = { ...column, type };
    parts.push({
      index,
      field,
      literal: session.dialect.literal(await valueOf(session, field, value), type),
    });
  }
  const row = `(SELECT ${named(parts.map(({ literal }) => literal)).join(', ')})`;
  const isInBounds = await keyFilter(
    session,
    row,
    parts.map(({ index }, at) => ({ sql: `c${at}`, field: must(metadata.schema[index]) })),
    [],
  );
  const isInBucket = await bucketFilter(session, metadata, parts);
  return {
    indexes: parts.map(({ index }) => index),
    condition: allOf(parts.map(({ index, literal }) => `c${index} IS NOT DISTINCT FROM ${literal}`)),
    mayHold: (file) => isInBucket(file) && isInBounds(file),
  };
}

function entriesOf(text: string): [string, JsonValue | undefined][] {
  const key = unlessThrown(() => parseJson(text));
  if (isJsonObject(key) && Object.keys(key).length > 0) return Object.entries(key);
  refuseRequest('key must be a JSON object of columns and values, such as {"id":42}.');
}

async function valueOf(
  session: LocalSession,
  { name, type }: KeyPart['field'],
  given: JsonValue = null,
): Promise<Scalar> {
  if (given === null) return null;
  const text = typeof given === 'string' ? given : stringifyJson(given);
  if (type.kind === 'binary' || type.kind === 'fixed') return Buffer.from(text, 'base64');
  const { value, lost = 'FALSE' } = losslessCast(
    session.dialect,
    session.dialect.literal(text, STRING),
    STRING,
    type,
    name,
  );
  const [[scalar = null] = []] = await session.query(`SELECT ${value} WHERE NOT coalesce(${lost}, FALSE)`);
  if (scalar !== null) return scalar;
  throw new VarveError(
    'invalid_value',
    `key gives ${stringifyJson(given)} for ${JSON.stringify(name)}, which is not a value of ${typeName(type)}.`,
  );
}

/** A bucket's files span all values, so only their partition tells them apart. */
async function bucketFilter(
  session: LocalSession,
  { partitionFields }: TableMetadata,
  parts: readonly KeyPart[],
): Promise<(file: DataFile) => boolean> {
  const buckets: { at: number; bucket: NonNullable<Scalar> }[] = [];
  for (const [at, partitionField] of partitionFields.entries()) {
    const part = parts.find(
      ({ field }) => partitionField.source.length === 1 && partitionField.source[0] === field.name,
    );
    if (!part || partitionField.transform.kind !== 'bucket') continue;
    const transform = transformSql(partitionField, part.literal, part.field.type);
    const [[bucket = null] = []] = await session.query(
      `SELECT ${transform.result('operand')} FROM (SELECT ${transform.operand} AS operand) key`,
    );
    if (bucket !== null) buckets.push({ at, bucket });
  }
  return ({ partition }) =>
    buckets.every(({ at, bucket }) => compareScalars(partition?.[at] ?? bucket, bucket) === 0);
}
