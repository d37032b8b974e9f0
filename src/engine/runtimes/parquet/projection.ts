import type { Field, PrimitiveType } from '../../../common/schema.js';
import type { Dialect, Template } from '../../sql/dialect.js';
import { isVerbatim, type MemberPlan, type ValuePlan } from './column-plan.js';
import type { StoredLeaf, StoredStruct } from './stored-schema.js';

/** One engine's way to take stored values apart and put wanted ones together. Null stays null throughout. */
export interface ProjectionSyntax {
  readonly dialect: Dialect;
  leaf(value: string, stored: StoredLeaf, wanted: PrimitiveType): string;
  /** `members` gets the SQL of the stored member at each index, and gives the new struct's names and values. */
  struct(
    struct: string,
    stored: StoredStruct,
    members: (storedAt: (index: number) => string) => [string, string][],
  ): string;
}

/** SQL for a wanted column or member. `storedAt` gives the SQL of the stored field with that index. */
export function memberSql(
  syntax: ProjectionSyntax,
  plan: MemberPlan,
  storedAt: (index: number) => string,
): string {
  if (plan.kind === 'stored') return valueSql(syntax, plan.value, storedAt(plan.index));
  return syntax.dialect.literal(plan.field.initialDefault ?? null, plan.field.type);
}

function fieldOf(plan: MemberPlan): Field {
  return plan.kind === 'stored' ? plan.value.field : plan.field;
}

function valueSql(syntax: ProjectionSyntax, plan: ValuePlan, stored: string): string {
  if (isVerbatim(plan)) return stored;
  const by =
    (inner: ValuePlan): Template =>
    (sql) =>
      valueSql(syntax, inner, sql);
  switch (plan.kind) {
    case 'null':
      return syntax.dialect.literal(null, plan.field.type);
    case 'leaf':
      return syntax.leaf(stored, plan.stored, plan.type);
    case 'array':
      return syntax.dialect.transformList(stored, by(plan.element));
    case 'map':
      return `map_from_entries(${syntax.dialect.transformEntries(stored, by(plan.key), by(plan.value))})`;
    case 'struct':
      return syntax.struct(stored, plan.stored, (storedAt) =>
        plan.members.map((member) => [fieldOf(member).name, memberSql(syntax, member, storedAt)]),
      );
  }
}
