import avro from 'avsc';
import { LRUCache } from 'lru-cache';
import { remember } from '../../../common/collections.js';
import { littleEndianLong } from '../binary-values.js';
import { type AvroSchema, EXACT_LONG_IDS, idByName, PARTITION_ID, SPEC_NAMES } from './manifest-schemas.js';

export const EXACT_LONG = avro.types.LongType.__with({
  fromBuffer: (bytes: Buffer) => bytes.readBigInt64LE(),
  toBuffer: littleEndianLong,
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value: unknown) => typeof value === 'bigint',
  compare: (left: bigint, right: bigint) => Number(left > right) - Number(left < right),
});

const compiled = new LRUCache<string, avro.Type>({ max: 200 });

/** The member of a decoded partition record that holds the value at this place. */
export function partitionMember(place: number): string {
  return `p${place}`;
}

function canonical(schema: AvroSchema, { exact = false, isPartition = false }): unknown {
  if (Array.isArray(schema)) return schema.map((branch) => canonical(branch, { exact, isPartition }));
  if (typeof schema === 'string') return exact && schema === 'long' ? EXACT_LONG : schema;
  if (schema.items) return { ...schema, items: canonical(schema.items, { exact }) };
  if (!schema.fields) return exact && schema.type === 'long' ? EXACT_LONG : schema;
  const fields = schema.fields.map((field, place) => {
    const id = field['field-id'] ?? (isPartition ? undefined : idByName(field.name)) ?? -1;
    const known = isPartition ? undefined : SPEC_NAMES.get(id);
    const within = { exact: known === undefined || EXACT_LONG_IDS.has(id), isPartition: id === PARTITION_ID };
    return {
      name: isPartition ? partitionMember(place) : (known ?? field.name),
      type: canonical(field.type, within),
      ...(Array.isArray(field.type) && field.type[0] === 'null' && { default: null }),
    };
  });
  return { ...schema, fields };
}

/**
 * A codec whose records are keyed by field id: each field gets the name that the spec gives its id.
 * Counts and sizes are numbers; ids, partition values and unknown longs are `bigint`.
 */
export function compileSchema(text: string): avro.Type {
  return remember(compiled, text, () => {
    const schema = canonical(JSON.parse(text) as AvroSchema, { exact: true });
    return avro.Type.forSchema(schema as avro.Schema, { wrapUnions: 'never', omitRecordMethods: true });
  });
}
