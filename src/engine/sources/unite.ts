import { VarveError } from '../../common/errors.js';
import type { Field } from '../../common/schema.js';
import type { Session } from '../sql/session.js';
import { columnsOf, unionAll } from '../sql/columns.js';
import { uniteFields } from '../sql/common-type.js';
import { type CastContext, castRows } from './conform-rows.js';
import type { SourceRows } from './source-rows.js';

/** The rows of all parts, with columns matched by name. A part that lacks one has null there. */
export async function uniteRows(
  session: Session,
  parts: readonly SourceRows[],
  context: CastContext,
): Promise<SourceRows> {
  const [only, other] = parts;
  if (only && !other) return only;
  if (parts.some((part) => part.changes)) {
    throw new VarveError(
      'invalid_value',
      'The files mix Debezium events with plain rows. Load the two kinds apart.',
    );
  }
  const fields = parts.reduce<Field[]>((united, part) => uniteFields(united, part.fields, ''), []);
  const absent = parts.find((part) => part.absent)?.absent;
  const queries: string[] = [];
  for (const part of parts) {
    const { from } = await castRows(session, part, fields, context);
    const flags = (absent ?? []).map(({ flag }) => (part.absent ? flag : `FALSE AS ${flag}`));
    queries.push(`SELECT ${[...columnsOf(fields), '_row', ...flags].join(', ')} FROM ${from}`);
  }
  return { fields, from: `(${unionAll(queries)})`, ...(absent && { absent }) };
}
