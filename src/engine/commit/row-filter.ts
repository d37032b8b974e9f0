import type { DataFile } from '../../formats/data-file.js';
import type { Transaction } from '../../formats/transaction.js';
import { compilePredicate, fileMatcher } from '../sql/expressions/index.js';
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
