import { VarveError } from '../../common/errors.js';
import type { Source } from '../requests/index.js';
import { checkCsvOptions } from './csv/csv-options.js';

/** The options that each form takes. */
const FORMS = {
  rows: ['schema'],
  upload: ['schema', 'format', 'csv'],
  files: ['schema', 'format', 'csv', 'folder_columns'],
  table: ['at'],
  changelog: [],
  diff: [],
} as const satisfies Partial<Record<keyof Source, readonly (keyof Source)[]>>;

type Kind = keyof typeof FORMS;

/** A request's `source`, once it is known to have exactly one form. */
export type SourceForm = { [K in Kind]: Source & Required<Pick<Source, K>> & { readonly kind: K } }[Kind];

const KINDS = Object.keys(FORMS) as Kind[];

export function formOf(source: Source): SourceForm {
  const [kind, other] = KINDS.filter((name) => source[name] !== undefined);
  if (kind === undefined || other !== undefined) {
    throw new VarveError(
      'invalid_request',
      `A source needs exactly one of ${KINDS.map((name) => `"${name}"`).join(', ')}.`,
    );
  }
  const allowed: readonly string[] = FORMS[kind];
  const stray = Object.values(FORMS)
    .flat()
    .find((name) => source[name] !== undefined && !allowed.includes(name));
  if (stray)
    throw new VarveError(
      'invalid_request',
      `"${stray}" does not apply to a source of "${kind}". Leave it out.`,
    );
  checkCsvOptions(source.csv);
  return { ...source, kind } as SourceForm;
}
