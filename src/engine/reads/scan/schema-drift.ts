import { childrenOf, type DataType, type Field, sameName } from '../../../common/schema.js';
import { typeName } from '../../../common/type-names.js';
import type { ColumnMatching, TableMetadata } from '../../../formats/table.js';
import { hasDigitsOf } from '../../sql/value-ranges.js';

type Schema = Pick<TableMetadata, 'schema' | 'matching'>;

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
    if (next) return old.unstored ? [] : typeDrifts(old.type, next.type, matching, prefix + next.name);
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
  switch (later.kind) {
    case 'decimal':
      return hasDigitsOf(later, earlier);
    case 'double':
      return ['byte', 'short', 'int', 'float'].includes(earlier.kind);
    case 'timestamp_ntz':
    case 'timestamp_ns':
      return earlier.kind === 'date';
    default:
      return earlier.kind !== 'decimal' && hasDigitsOf(later, earlier);
  }
}
