import { totalSize } from '../../common/collections.js';
import { VarveError } from '../../common/errors.js';
import type { Field } from '../../common/schema.js';
import type { Micros } from '../../common/time.js';
import { parseSchema } from '../../common/type-names.js';
import type { ObjectInfo } from '../../storage/object-store.js';
import type { EngineContext } from '../context/context.js';
import type { SnapshotReference, Source } from '../requests/index.js';
import { snapshotAt } from '../reads/scan/pin.js';
import type { Session } from '../sql/session.js';
import { ColumnRules, type ColumnsListener } from './column-rules.js';
import { applyRules } from './conform-rows.js';
import { checkCsvOptions } from './csv/csv-options.js';
import { globBase, listFiles } from './files/list-files.js';
import { readSourceFiles } from './files/read-files.js';
import { inlineRecords } from './json/json-rows.js';
import { parseRecords } from './json/parse-records.js';
import { loadRows } from './parsed-rows.js';
import type { SourceRows } from './source-rows.js';
import { readChangelogRows, readTableRows } from './table-rows.js';
import { describeUpload, openUpload } from './uploads.js';
import { refuse } from './values/cell.js';

export { conformRows } from './conform-rows.js';

export interface ReadOptions {
  /** Columns with these names, ignoring case, come cast to these types. Others keep or infer their own. */
  readonly guide: readonly Field[];
  readonly now: Micros;
  /** Decode Debezium's envelopes, if that is what the source holds. */
  readonly events?: boolean;
  /** With `events`: the target's keys, which an update may change. */
  readonly keys?: readonly string[] | undefined;
  /** Columns to leave out, before any cast. */
  readonly except?: readonly string[];
  /** Told of what was passed over, such as a CSV file's title. */
  readonly log?: (message: string) => void;
  readonly onColumns?: ColumnsListener;
}

const FORMS = ['rows', 'upload', 'files', 'table', 'changelog'] as const;

/** The source's rows, with its own column order and spelling. No rows and no schema give no fields. */
export async function readSource(
  ctx: EngineContext,
  session: Session,
  source: Source,
  options: ReadOptions,
): Promise<SourceRows> {
  checkForm(source);
  const rules = rulesFor(ctx, source, options);
  const { now, keys } = options;
  const events = options.events ? { now, keys } : undefined;
  if (source.rows) {
    const parsed = await parseRecords(inlineRecords(source.rows), rules, {
      events,
      closed: source.schema !== undefined,
    });
    return applyRules(session, await loadRows(session, parsed), rules);
  }
  if (source.upload !== undefined) {
    const { object, format } = await openUpload(ctx, source.upload);
    return readSourceFiles(ctx, session, [{ object, name: 'the upload' }], rules, {
      ...source,
      format: source.format ?? format,
      events,
    });
  }
  if (source.files !== undefined)
    return readFiles(ctx, session, await requireFiles(ctx, source.files), { ...source, ...options });
  const opened = await ctx.tables.open(source.changelog?.table ?? source.table ?? '');
  const table = opened.seenAt(source.changelog?.to ?? source.at);
  if (source.changelog) return readChangelogRows(session, table, { ...source.changelog, now }, rules);
  return readTableRows(session, table, source.at, rules);
}

export function readFiles(
  ctx: EngineContext,
  session: Session,
  files: readonly ObjectInfo[],
  options: ReadOptions & Pick<Source, 'format' | 'schema' | 'csv'>,
): Promise<SourceRows> {
  if (files.length === 0)
    return readSource(ctx, session, { rows: [], ...(options.schema && { schema: options.schema }) }, options);
  const named = files.map((object) => ({ object, name: object.location }));
  const events = options.events ? { now: options.now, keys: options.keys } : undefined;
  return readSourceFiles(ctx, session, named, rulesFor(ctx, options, options), { ...options, events });
}

/** In name order. No match gives none. */
export function listSourceFiles(ctx: EngineContext, glob: string): Promise<ObjectInfo[]> {
  return listFiles(ctx.store, glob);
}

/** About how much reading the source takes, for choosing an engine. A changelog counts as its whole table. */
export async function sourceBytes(ctx: EngineContext, source: Source): Promise<number> {
  const tableBytes = async (name: string, at: SnapshotReference | undefined): Promise<number> =>
    totalSize(await (await snapshotAt(await ctx.tables.open(name), at)).files());
  if (source.upload !== undefined) return (await describeUpload(ctx, source.upload)).bytes;
  if (source.files !== undefined) return totalSize(await listSourceFiles(ctx, source.files));
  if (source.changelog) return tableBytes(source.changelog.table, source.changelog.to);
  return source.table === undefined ? 0 : tableBytes(source.table, source.at);
}

/** The checks that need no reading. Files and tables may be made by a job that is still queued. */
export async function checkSource(ctx: EngineContext, source: Source): Promise<void> {
  checkForm(source);
  parseSchema(source.schema ?? []);
  if (source.upload !== undefined) await describeUpload(ctx, source.upload);
  if (source.files !== undefined) await ctx.store.authorize(globBase(source.files));
  const table = source.changelog?.table ?? source.table;
  if (table !== undefined) await ctx.tables.resolve(table);
}

function checkForm(source: Source): void {
  const [form, other] = FORMS.filter((name) => source[name] !== undefined);
  if (form === undefined || other !== undefined) {
    throw new VarveError(
      'invalid_request',
      `A source needs exactly one of ${FORMS.map((name) => `"${name}"`).join(', ')}.`,
    );
  }
  const isFile = form === 'upload' || form === 'files';
  const applies = { at: form === 'table', format: isFile, csv: isFile, schema: isFile || form === 'rows' };
  const stray = (['at', 'format', 'csv', 'schema'] as const).find(
    (name) => source[name] !== undefined && !applies[name],
  );
  if (stray)
    throw new VarveError(
      'invalid_request',
      `"${stray}" does not apply to a source of "${form}". Leave it out.`,
    );
  checkCsvOptions(source.csv);
}

function rulesFor(
  ctx: EngineContext,
  { schema = [] }: Pick<Source, 'schema'>,
  { guide, except = [], log, onColumns }: ReadOptions,
): ColumnRules {
  const { maxColumns } = ctx.limits;
  return new ColumnRules({
    maxColumns,
    declared: parseSchema(schema),
    guide,
    except,
    onColumns,
    doubt: refuse,
    note: (message) => log?.(message),
  });
}

async function requireFiles(ctx: EngineContext, glob: string): Promise<ObjectInfo[]> {
  const files = await listSourceFiles(ctx, glob);
  if (files.length > 0) return files;
  throw new VarveError(
    'source_not_found',
    `No file matches ${JSON.stringify(glob)}. Check the location. Names that start with "." or "_" are passed over.`,
  );
}
