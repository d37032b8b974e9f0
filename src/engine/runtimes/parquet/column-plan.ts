import { VarveError } from '../../../common/errors.js';
import {
  type DataType,
  type Field,
  indexOfColumn,
  isPrimitive,
  type PrimitiveType,
} from '../../../common/schema.js';
import { typeName } from '../../../common/type-names.js';
import type { ColumnMatching } from '../../../formats/table.js';
import { hasDigitsOf } from '../../sql/value-ranges.js';
import {
  naturalField,
  type StoredField,
  type StoredLeaf,
  type StoredStruct,
  variantLeaf,
} from './stored-schema.js';

/** How a wanted field is made from what a file stores. */
export type ValuePlan = { readonly field: Field } & (
  | { readonly kind: 'null' }
  | { readonly kind: 'leaf'; readonly stored: StoredLeaf; readonly type: PrimitiveType }
  | {
      readonly kind: 'struct';
      readonly members: readonly MemberPlan[];
      readonly stored: StoredStruct;
    }
  | { readonly kind: 'array'; readonly element: ValuePlan }
  | { readonly kind: 'map'; readonly key: ValuePlan; readonly value: ValuePlan }
);

/** A column, or a member of a struct. One that the file lacks takes its initial default. */
export type MemberPlan =
  | { readonly kind: 'absent'; readonly field: Field }
  | {
      readonly kind: 'stored';
      readonly index: number;
      readonly stored: StoredField;
      readonly value: ValuePlan;
    };

export interface FileContext {
  readonly location: string;
  readonly matching: ColumnMatching;
  /** Whether the file has field ids. Name mapping applies only when it has none. */
  readonly hasIds: boolean;
}

export function planMember(field: Field, candidates: readonly StoredField[], file: FileContext): MemberPlan {
  const index = locate(field, candidates, file);
  const stored = candidates[index];
  return stored
    ? { kind: 'stored', index, stored, value: planValue(field, stored, file) }
    : { kind: 'absent', field };
}

function locate(field: Field, candidates: readonly StoredField[], file: FileContext): number {
  const name = field.physicalName ?? field.name;
  if (file.matching === 'name' || field.id === undefined) return indexOfColumn(candidates, name);
  if (file.hasIds) {
    const byId = candidates.findIndex((stored) => stored.id === field.id);
    // Spark's Delta writer gives its bookkeeping columns no id, beside columns that have one.
    const names = field.mappedNames ?? [name];
    return byId >= 0
      ? byId
      : candidates.findIndex((stored) => stored.id === undefined && names.includes(stored.name));
  }
  if (!field.mappedNames && candidates.some((stored) => stored.name === name)) {
    throw new VarveError(
      'corrupt_table',
      `${file.location} has no field ids, and the table has no name mapping to find ${JSON.stringify(field.name)} by. Add one (schema.name-mapping.default), or rewrite the file.`,
    );
  }
  return candidates.findIndex((stored) => field.mappedNames?.includes(stored.name));
}

function planValue(field: Field, stored: StoredField, file: FileContext): ValuePlan {
  const wanted = field.type;
  const held =
    (wanted.kind === 'variant' && stored.type.kind === 'struct' && variantLeaf(stored.type.fields)) ||
    stored.type;
  if (held.kind === 'null') return { kind: 'null', field };
  if (held.kind === 'leaf' && isPrimitive(wanted) && widens(held.type, wanted)) {
    return { kind: 'leaf', field, stored: held, type: wanted };
  }
  if (held.kind === 'struct' && wanted.kind === 'struct') {
    const members = wanted.fields.map((member) => planMember(member, held.fields, file));
    return { kind: 'struct', field, members, stored: held };
  }
  if (held.kind === 'array' && wanted.kind === 'array') {
    return { kind: 'array', field, element: planValue(wanted.element, held.element, file) };
  }
  if (held.kind === 'map' && wanted.kind === 'map') {
    const [key, value] = [planValue(wanted.key, held.key, file), planValue(wanted.value, held.value, file)];
    return { kind: 'map', field, key, value };
  }
  throw mismatch(field.name, naturalField(stored).type, wanted, file.location);
}

function mismatch(name: string, held: DataType, wanted: DataType, location: string): VarveError {
  return new VarveError(
    'schema_mismatch',
    `${JSON.stringify(name)} is ${typeName(held)} in ${location}, which can't be read as ${typeName(wanted)} without loss. If the table's schema was replaced, read from after that change.`,
    { context: { column: name, location } },
  );
}

const WIDER: Readonly<Partial<Record<PrimitiveType['kind'], readonly PrimitiveType['kind'][]>>> = {
  byte: ['short', 'int', 'long', 'float', 'double'],
  short: ['int', 'long', 'float', 'double'],
  // Some writers store bytes and shorts as bare 32-bit integers. The cast fails on a value that doesn't fit.
  int: ['byte', 'short', 'long', 'double'],
  float: ['double'],
  date: ['timestamp_ntz', 'timestamp_ns'],
  // The table's schema, not the file's flag, says whether a timestamp is zoned.
  timestamp: ['timestamp_ntz', 'timestamp_ns', 'timestamptz_ns'],
  timestamp_ntz: ['timestamp', 'timestamp_ns', 'timestamptz_ns'],
  string: ['binary', 'uuid'],
  binary: ['string', 'fixed', 'uuid'],
  fixed: ['binary', 'uuid'],
  uuid: ['string'],
};

function widens(held: PrimitiveType, wanted: PrimitiveType): boolean {
  if (wanted.kind === 'decimal') return hasDigitsOf(wanted, held);
  return typeName(held) === typeName(wanted) || (WIDER[held.kind]?.includes(wanted.kind) ?? false);
}

/** Whether the stored value is already the wanted one: the same members, names, order and types. */
export function isVerbatim(plan: ValuePlan): boolean {
  switch (plan.kind) {
    case 'null':
      return false;
    case 'leaf':
      return plan.stored.encoding === 'plain' && typeName(plan.stored.type) === typeName(plan.type);
    case 'array':
      return isVerbatim(plan.element);
    case 'map':
      return isVerbatim(plan.key) && isVerbatim(plan.value);
    case 'struct':
      return (
        !plan.stored.ambiguous &&
        plan.members.length === plan.stored.fields.length &&
        plan.members.every(
          (member, at) =>
            member.kind === 'stored' &&
            member.index === at &&
            member.stored.name === member.value.field.name &&
            isVerbatim(member.value),
        )
      );
  }
}
