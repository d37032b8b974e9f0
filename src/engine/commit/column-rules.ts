import { hasCode, VarveError } from '../../common/errors.js';
import { type Field, LONG } from '../../common/schema.js';
import type { Transaction } from '../../formats/transaction.js';
import { type Compiled, compileAs, type Scope } from '../sql/expressions/index.js';
import { columnsOf, named } from '../sql/columns.js';
import type { PlanScope, RowsPlan } from './write-plan.js';

/** An expression scope whose plain names are the columns `<prefix>0…` of one row. */
export function rowScope({ session, now }: PlanScope, fields: readonly Field[], prefix: string): Scope {
  return {
    dialect: session.dialect,
    now,
    relations: [{ qualifier: 'target', fields, sql: (index) => `${prefix}${index}` }],
  };
}

/** Compiles one of the table's own expressions. On a table that exists, a bad one is no fault of the request. */
export function ruleSql({ table }: PlanScope, compile: () => Compiled): string {
  try {
    return compile().sql;
  } catch (error) {
    if (!table || !hasCode(error, 'invalid_expression')) throw error;
    throw new VarveError(
      'unsupported_feature',
      `Varve cannot evaluate one of the table's rules. ${error.message} Change a constraint with an alter job, or write with another engine.`,
      { cause: error },
    );
  }
}

/** What a new row gets in each column that its source lacks. */
export function defaultRow(
  scope: PlanScope,
  { metadata, rules }: Transaction,
  supplied: ReadonlySet<number>,
): string[] {
  return metadata.schema.map(({ name, type }, index) => {
    const rule = supplied.has(index) ? undefined : rules.columns.get(name);
    if (rule?.kind === 'default') {
      const option = `The default of ${JSON.stringify(name)}`;
      return ruleSql(scope, () => compileAs(rule.expression, option, rowScope(scope, [], ''), type));
    }
    return scope.session.dialect.literal(rule?.kind === 'constant' ? rule.value : null, type);
  });
}

/** Fills in the identity and generated columns that the job did not supply. */
export async function completeRows(scope: PlanScope, plan: RowsPlan): Promise<RowsPlan> {
  const { transaction, edits } = plan;
  const { session } = scope;
  const { schema } = transaction.metadata;
  const identityMarks = new Map<string, bigint>();
  const identities = new Map<number, string>();
  const generated = new Map<number, string>();
  const isInsert = '_add AND _pos IS NULL';

  for (const [index, { name, type }] of schema.entries()) {
    const rule = transaction.rules.columns.get(name);
    if (rule?.kind === 'generated' && !edits.supplied.has(index)) {
      const option = `The generated column ${JSON.stringify(name)}`;
      const value = ruleSql(scope, () =>
        compileAs(rule.expression, option, rowScope(scope, schema, 'after'), type),
      );
      generated.set(index, `CASE WHEN _add THEN ${value} END`);
    }
    if (rule?.kind !== 'identity') continue;
    if (edits.supplied.has(index) && !rule.allowExplicit) {
      throw new VarveError(
        'constraint_violated',
        `The column ${JSON.stringify(name)} is GENERATED ALWAYS AS IDENTITY, so a job cannot give it values. Leave it out.`,
      );
    }
    if (edits.supplied.has(index) || edits.rowCounts.inserted === 0) continue;
    const [first, step] = [rule.next, rule.step].map((value) => session.dialect.literal(value, LONG));
    const nth = `row_number() OVER (PARTITION BY ${isInsert} ORDER BY _add) - 1`;
    identities.set(index, `CASE WHEN ${isInsert} THEN ${first} + ${step} * (${nth}) ELSE after${index} END`);
    identityMarks.set(name, rule.next + rule.step * BigInt(edits.rowCounts.inserted - 1));
  }

  const replacing = (from: string, values: ReadonlyMap<number, string>): string => {
    const after = columnsOf(schema, 'after').map((column, index) => values.get(index) ?? column);
    const kept = ['_file', '_pos', '_row_id', '_add', '_set', ...columnsOf(schema, 'before')];
    if (edits.sourceOrder) kept.push(edits.sourceOrder);
    return `SELECT ${[...kept, ...named(after, 'after')].join(', ')} FROM ${from} e`;
  };
  let { from } = edits;
  if (identities.size > 0) from = await session.materialize(replacing(from, identities));
  if (generated.size > 0) from = `(${replacing(from, generated)})`;
  return { ...plan, edits: { ...edits, from }, identityMarks };
}
