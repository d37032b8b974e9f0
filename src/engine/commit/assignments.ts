import { must, VarveError } from '../../common/errors.js';
import { type Field, requireColumn } from '../../common/schema.js';
import { compileAs, type Scope } from '../sql/expressions/index.js';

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
      throw new VarveError(
        'invalid_request',
        `${option} gives the column ${JSON.stringify(name)} two values.`,
      );
    }
    compiled.set(index, compileAs(expression, `${option}.${name}`, scope, must(schema[index]).type).sql);
  }
  return compiled;
}
