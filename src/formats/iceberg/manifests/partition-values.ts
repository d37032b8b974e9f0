import type { PrimitiveType } from '../../../common/schema.js';
import { compareScalars, type Scalar, twosComplement } from '../../../common/values.js';
import { decodeValue, encodeValue } from '../binary-values.js';
import { unwritable } from '../errors.js';
import type { Spec, SpecField } from '../metadata/table-layout.js';
import { partitionMember } from './avro-schema.js';
import { type AvroField, type AvroSchema, optional } from './manifest-schemas.js';
import type { PartitionSummary } from './manifest.js';

export type PartitionRecord = Readonly<Record<string, Scalar | undefined>>;

/** Files can only be written under a spec that Varve understands in full. */
export function partitionType({ json, type }: SpecField): PrimitiveType {
  if (type) return type;
  throw unwritable(`the partition transform ${json.transform} (in the field ${JSON.stringify(json.name)})`);
}

function decimalBytes(precision: number): number {
  return twosComplement(10n ** BigInt(precision) - 1n).length;
}

function avroType(type: PrimitiveType, name: string): AvroSchema {
  switch (type.kind) {
    case 'date':
      return { type: 'int', logicalType: 'date' };
    case 'time':
      return { type: 'long', logicalType: 'time-micros' };
    case 'timestamp':
    case 'timestamp_ntz':
      return { type: 'long', logicalType: 'timestamp-micros', 'adjust-to-utc': type.kind === 'timestamp' };
    case 'timestamp_ns':
    case 'timestamptz_ns':
      return {
        type: 'long',
        logicalType: 'timestamp-nanos',
        'adjust-to-utc': type.kind === 'timestamptz_ns',
      };
    case 'uuid':
      return { type: 'fixed', name, size: 16, logicalType: 'uuid' };
    case 'fixed':
      return { type: 'fixed', name, size: type.length };
    case 'decimal': {
      const { precision, scale } = type;
      return { type: 'fixed', name, size: decimalBytes(precision), logicalType: 'decimal', precision, scale };
    }
    default:
      return type.kind === 'binary' ? 'bytes' : type.kind;
  }
}

/** Avro allows few characters in names. Readers go by id, so the spelling only has to be valid and unique. */
export function partitionSchema(spec: Spec): AvroField[] {
  const taken = new Set<string>();
  return spec.fields.map((field) => {
    const id = field.json['field-id'];
    let name = field.json.name
      .replace(/\W/g, (character) => `_x${character.charCodeAt(0).toString(16).toUpperCase()}`)
      .replace(/^(?=\d|$)/, '_');
    while (taken.has(name)) name += '_';
    taken.add(name);
    return optional(id, name, avroType(partitionType(field), `fixed_${id}`));
  });
}

function fromAvro(value: Scalar, type: PrimitiveType | undefined): Scalar {
  if (typeof value === 'number') {
    return type?.kind === 'float' || type?.kind === 'double' || !Number.isInteger(value)
      ? value
      : BigInt(value);
  }
  return Buffer.isBuffer(value) && type ? (decodeValue(value, type) ?? value) : value;
}

export function decodePartition(record: PartitionRecord, spec: Spec): Scalar[] {
  return spec.fields.map(({ type }, place) => fromAvro(record[partitionMember(place)] ?? null, type));
}

function toAvro(value: Scalar, type: PrimitiveType): Scalar {
  if (value === null) return null;
  if (typeof value === 'object' || type.kind === 'uuid') return encodeValue(value, type);
  if (typeof value !== 'bigint') return value;
  if (type.kind === 'decimal') return twosComplement(value, decimalBytes(type.precision));
  return type.kind === 'int' || type.kind === 'date' ? Number(value) : value;
}

export function encodePartition(values: readonly Scalar[], spec: Spec): PartitionRecord {
  return Object.fromEntries(
    spec.fields.map((field, place) => [
      partitionMember(place),
      toAvro(values[place] ?? null, partitionType(field)),
    ]),
  );
}

/** A bound of zero must cover both of its signs. */
export function encodeBound(value: NonNullable<Scalar>, type: PrimitiveType, end: 'lower' | 'upper'): Buffer {
  return encodeValue(value === 0 ? (end === 'lower' ? -0 : 0) : value, type);
}

/** Null when a field holds UUIDs: engines disagree on their order, and would skip the manifest wrongly. */
export function summarizePartitions(
  partitions: readonly (readonly Scalar[])[],
  spec: Spec,
): PartitionSummary[] | null {
  const types = spec.fields.map(partitionType);
  if (types.some(({ kind }) => kind === 'uuid')) return null;
  return types.map((type, place) => {
    const values = partitions.map((partition) => partition[place] ?? null);
    const ordered = values.filter((value) => value !== null).filter((value) => !Number.isNaN(value));
    const [lower, upper] = [ordered.sort(compareScalars)[0], ordered.at(-1)];
    return {
      contains_null: values.includes(null),
      contains_nan: values.includes(NaN),
      lower_bound: lower === undefined ? null : encodeBound(lower, type, 'lower'),
      upper_bound: upper === undefined ? null : encodeBound(upper, type, 'upper'),
    };
  });
}
