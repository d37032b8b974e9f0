import { VarveError } from '../../common/errors.js';
import {
  type DataType,
  DOUBLE,
  field,
  type Field,
  isNanos,
  isPrimitive,
  isTemporal,
  STRING,
  TIMESTAMP,
} from '../../common/schema.js';
import { typeName } from '../../common/type-names.js';
import { exactRange, isNumeric, wholeDigits } from './value-ranges.js';

const MAX_PRECISION = 38;

/** The fields of both, matched by name. */
export function uniteFields(left: readonly Field[], right: readonly Field[], prefix: string): Field[] {
  const united = new Map(left.map((member) => [member.name.toLowerCase(), member]));
  for (const { name, type } of right) {
    const known = united.get(name.toLowerCase());
    united.set(
      name.toLowerCase(),
      known ? field(known.name, commonType(known.type, type, prefix + name)) : field(name, type),
    );
  }
  return [...united.values()];
}

/** A type for the values of both. Casts to it are still checked: no double holds every long. */
export function commonType(left: DataType, right: DataType, column: string): DataType {
  if (typeName(left) === typeName(right)) return left;
  const part = (a: Field, b: Field): Field => ({
    ...a,
    type: commonType(a.type, b.type, `${column}.${a.name}`),
  });
  if (left.kind === 'struct' && right.kind === 'struct') {
    return { kind: 'struct', fields: uniteFields(left.fields, right.fields, `${column}.`) };
  }
  if (left.kind === 'array' && right.kind === 'array')
    return { kind: 'array', element: part(left.element, right.element) };
  if (left.kind === 'map' && right.kind === 'map') {
    return { kind: 'map', key: part(left.key, right.key), value: part(left.value, right.value) };
  }
  const finer = [left, right].find(isNanos);
  if (finer && [left, right].every((type) => isNanos(type) || isTemporal(type))) return finer;
  if (isNumeric(left) && isNumeric(right)) return commonNumber(left, right);
  if (isTemporal(left) && isTemporal(right))
    return left.kind === 'date' ? right : right.kind === 'date' ? left : TIMESTAMP;
  if (isPrimitive(left) && isPrimitive(right)) return STRING;
  throw new VarveError(
    'schema_mismatch',
    `The column ${JSON.stringify(column)} is ${typeName(left)} in one part of the source and ${typeName(right)} in another. ` +
      'Give its type in "schema", or load the parts apart.',
    { context: { column } },
  );
}

function commonNumber(left: DataType, right: DataType): DataType {
  const [a, b] = [exactRange(left), exactRange(right)];
  if (!a || !b) return DOUBLE;
  if (left.kind !== 'decimal' && right.kind !== 'decimal') return a.max > b.max ? left : right;
  const scale = Math.max(a.scale, b.scale);
  return {
    kind: 'decimal',
    precision: Math.min(MAX_PRECISION, Math.max(wholeDigits(a), wholeDigits(b)) + scale),
    scale,
  };
}
