import { must, type ErrorCode, VarveError } from '../../common/errors.js';
import { type JsonObject, stringifyJson } from '../../common/json.js';
import { type Field, isPrimitive, STRING } from '../../common/schema.js';
import { scalarToJson } from '../../common/values.js';
import { sparkString } from './spark-string.js';
import type { Session } from './session.js';

const SAMPLE_SIZE = 10;

export interface KeyColumn {
  readonly sql: string;
  readonly field: Field;
}

/** Up to ten distinct keys among the rows of `from`, which may end in joins and a `WHERE`. */
export async function sampleKeys(
  session: Session,
  from: string,
  keys: readonly KeyColumn[],
): Promise<JsonObject[]> {
  const shown = keys.map(({ sql, field: { type } }) =>
    isPrimitive(type) ? sql : sparkString(session.dialect, sql, type),
  );
  const order = keys.map((_, index) => index + 1);
  const rows = await session.query(
    `SELECT DISTINCT ${shown.join(', ')} FROM ${from} ORDER BY ${order.join(', ')} LIMIT ${SAMPLE_SIZE}`,
  );
  return rows.map((row) =>
    Object.fromEntries(
      row.map((value, index) => {
        const { name, type } = must(keys[index]).field;
        return [name, scalarToJson(value, isPrimitive(type) ? type : STRING)];
      }),
    ),
  );
}

/** Fails if `from` has any row. `explain` gets the first offending key as text. */
export async function refuseKeys(
  session: Session,
  from: string,
  keys: readonly KeyColumn[],
  code: ErrorCode,
  explain: (example: string) => string,
): Promise<void> {
  const sample = await sampleKeys(session, from, keys);
  if (sample.length === 0) return;
  throw new VarveError(code, explain(stringifyJson(sample[0])), { context: { sample_keys: sample } });
}
