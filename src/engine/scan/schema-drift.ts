import { createHash } from 'node:crypto';
import { childrenOf, type DataType, type Field, sameName } from '../../common/schema.js';
import { typeName } from '../../common/type-names.js';
import type { ColumnMatching, TableMetadata } from '../../formats/table.js';

type Schema = Pick<TableMetadata, 'schema' | 'matching'>;

const INTEGER_DIGITS = new Map([
  ['byte', 3],
  ['short', 5],
  ['int', 10],
  ['long', 19],
]);

/** How rows written under one schema fare when read in a later one. */
export type Drift =
  | { readonly kind: 'kept' }
  /** They can be read, but some values are no longer shown. */
  | { readonly kind: 'dropped' }
  | { readonly kind: 'retyped'; readonly description: string };

export function driftBetween(earlier: Schema, later: Schema): Drift {
  if (earlier.schema === later.schema) return { kind: 'kept' };
  return worstOf(memberDrifts(earlier.schema, later.schema, later.matching, ''));
}

function worstOf(drifts: readonly Drift[]): Drift {
  const first = (kind: Drift['kind']): Drift | undefined => drifts.find((drift) => drift.kind === kind);
  return first('retyped') ?? first('dropped') ?? { kind: 'kept' };
}

function memberDrifts(
  earlier: readonly Field[],
  later: readonly Field[],
  matching: ColumnMatching,
  prefix: string,
): Drift[] {
  return earlier.flatMap((old) => {
    const next = later.find((candidate) => sameField(old, candidate, matching));
    if (next) return typeDrifts(old.type, next.type, matching, prefix + next.name);
    // It lives on under its plain name, by which the earlier files would read as null.
    const unmapped =
      old.physicalName && later.find(({ name, physicalName }) => !physicalName && sameName(name, old.name));
    if (!unmapped) return [{ kind: 'dropped' }];
    return [
      {
        kind: 'retyped',
        description: `the column ${JSON.stringify(prefix + old.name)} lost its column mapping`,
      },
    ];
  });
}

function sameField(left: Field, right: Field, matching: ColumnMatching): boolean {
  if (matching === 'id' && left.id !== undefined) return left.id === right.id;
  return sameName(left.physicalName ?? left.name, right.physicalName ?? right.name);
}

function typeDrifts(earlier: DataType, later: DataType, matching: ColumnMatching, path: string): Drift[] {
  if (earlier.kind === 'struct' && later.kind === 'struct') {
    return memberDrifts(earlier.fields, later.fields, matching, `${path}.`);
  }
  if (earlier.kind === later.kind && (later.kind === 'array' || later.kind === 'map')) {
    const children = childrenOf(later);
    return childrenOf(earlier).flatMap((child, index) =>
      typeDrifts(child.type, children[index]?.type ?? child.type, matching, path),
    );
  }
  if (widens(earlier, later)) return [];
  const description = `the column ${JSON.stringify(path)} went from ${typeName(earlier)} to ${typeName(later)}`;
  return [{ kind: 'retyped', description }];
}

function widens(earlier: DataType, later: DataType): boolean {
  if (typeName(earlier) === typeName(later)) return true;
  const digits = INTEGER_DIGITS.get(earlier.kind);
  switch (later.kind) {
    case 'decimal': {
      const whole = later.precision - later.scale;
      if (earlier.kind !== 'decimal') return digits !== undefined && digits <= whole;
      return earlier.scale <= later.scale && earlier.precision - earlier.scale <= whole;
    }
    case 'double':
      return earlier.kind === 'float' || (digits !== undefined && earlier.kind !== 'long');
    case 'timestamp_ntz':
      return earlier.kind === 'date';
    default:
      return digits !== undefined && digits <= (INTEGER_DIGITS.get(later.kind) ?? 0);
  }
}

/** Short enough for a token, and long enough that two different values never share one. */
export function fingerprint(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('base64url').slice(0, 16);
}

export function schemaFingerprint(fields: readonly Field[]): string {
  return fingerprint(fields.map(({ name, type, id }) => [name, typeName(type), id]));
}
