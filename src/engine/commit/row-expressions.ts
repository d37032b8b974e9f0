import { must, refuseRequest } from '../../common/errors.js';
import { type Field, requireColumn } from '../../common/schema.js';
import type { DataFile } from '../../formats/data-file.js';
import type { Transaction } from '../../formats/transaction.js';
import { compileAs, compilePredicate, fileMatcher, type Scope } from '../sql/expressions/index.js';
import { rowScope } from './column-rules.js';
import type { PlanScope } from './write-plan.js';

/** A condition on target rows. */
export interface RowFilter {
  /** Over `t.c0…`. Never null. */
  readonly sql: string;
  readonly match: (file: DataFile) => 'none' | 'some' | 'all';
}

export function rowFilter(
  scope: PlanScope,
  { metadata }: Transaction,
  text: string | undefined,
  option: string,
): RowFilter {
  if (text === undefined) return { sql: 'TRUE', match: () => 'all' };
  const { sql } = compilePredicate(text, option, rowScope(scope, metadata.schema, 't.c'));
  return {
    sql: `coalesce(${sql}, FALSE)`,
    match: fileMatcher(text, metadata.schema, { dialect: scope.session.dialect, now: scope.now }),
  };
}

/** `{column: expression}` as SQL of each column's type, by column index. */
export function compileAssignments(
  assignments: Readonly<Record<string, string>> | undefined,
  option: string,
  schema: readonly Field[],
  scope: Scope,
): Map<number, string> {
  const compiled = new Map<number, string>();
  for (const [name, expression] of Object.entries(assignments ?? {})) {
    const index = requireColumn(schema, name, option);
    if (compiled.has(index)) {
      refuseRequest(`${option} gives the column ${JSON.stringify(name)} two values.`);
    }
    compiled.set(index, compileAs(expression, `${option}.${name}`, scope, must(schema[index]).type).sql);
  }
  return compiled;
}
