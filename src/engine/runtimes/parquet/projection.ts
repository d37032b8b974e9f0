import type { Field, PrimitiveType } from '../../../common/schema.js';
import type { Dialect } from '../../sql/dialect.js';
import { isVerbatim, type MemberPlan, type ValuePlan } from './column-plan.js';
import type { StoredLeaf, StoredStruct } from './stored-schema.js';

type Change = (sql: string) => string;

/** One engine's way to take stored values apart and put wanted ones together. Null stays null throughout. */
export interface ProjectionSyntax {
  readonly dialect: Dialect;
  leaf(value: string, stored: StoredLeaf, wanted: PrimitiveType): string;
  list(list: string, element: Change): string;
  map(map: string, key: Change, value: Change): string;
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
    (inner: ValuePlan): Change =>
    (sql) =>
      valueSql(syntax, inner, sql);
  switch (plan.kind) {
    case 'null':
      return syntax.dialect.literal(null, plan.field.type);
    case 'leaf':
      return syntax.leaf(stored, plan.stored, plan.type);
    case 'array':
      return syntax.list(stored, by(plan.element));
    case 'map':
      return syntax.map(stored, by(plan.key), by(plan.value));
    case 'struct':
      return syntax.struct(stored, plan.stored, (storedAt) =>
        plan.members.map((member) => [fieldOf(member).name, memberSql(syntax, member, storedAt)]),
      );
  }
}

/** A name for a lambda's variable that no lambda within `outer`, which its body may mention, has taken. */
export function freshVariable(outer: string): string {
  const taken = (outer.match(/\b_x\d+\b/g) ?? []).map((name) => Number(name.slice(2)));
  return `_x${Math.max(0, ...taken) + 1}`;
}
