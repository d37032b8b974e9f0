import { groupBy, mapConcurrently } from '../../../common/collections.js';
import { VarveError } from '../../../common/errors.js';
import { suggestion } from '../../../common/suggestion.js';
import { LocalStore } from '../../../storage/local-store.js';
import type { EngineContext } from '../../context/context.js';
import { requireObject } from '../../runtimes/parquet/scan-plan.js';
import type { Source } from '../../requests/index.js';
import type { LocalSession, Session } from '../../sql/session.js';
import { parseArrowRows } from '../arrow/arrow-rows.js';
import { type ColumnRules, findField } from '../column-rules.js';
import { applyRules, castContext, uniteRows } from '../conform-rows.js';
import { styleChoices } from '../csv/csv-options.js';
import { parseCsvRows } from '../csv/csv-rows.js';
import { type EventOptions, holdsEvents } from '../debezium/envelope.js';
import { loadRecords } from '../json/json-files.js';
import { parseRecordTable, RecordParser } from '../json/record-table.js';
import { parseEventTable } from '../debezium/event-rows.js';
import { loadRows, type ParsedRows } from '../parsed-rows.js';
import type { SourceRows } from '../source-rows.js';
import type { LocalFile } from '../local/local-file.js';
import { asSourceFault, readParquetParts } from './parquet-rows.js';
import { inUtf8 } from '../local/text-encoding.js';
import { type FormattedFile, isPlainParquet, type SourceFile, unpack } from './sniff.js';

export interface FileOptions extends Pick<Source, 'format' | 'csv'> {
  readonly events?: EventOptions | undefined;
}

const PARALLEL_FILES = 8;

/** The files' rows in the order given, their columns united by name. */
export async function readSourceFiles(
  ctx: EngineContext,
  session: Session,
  files: readonly SourceFile[],
  rules: ColumnRules,
  options: FileOptions,
): Promise<SourceRows> {
  const names = files.map(({ name }) => name);
  try {
    const parts: SourceRows[] = [];
    for (const part of await partsOf(ctx, session, files, rules, options))
      parts.push(await applyRules(session, part, rules, names));
    const rows = await uniteRows(session, parts, castContext(rules, names, 'inferred'));
    rules.checkWidth(rows.fields.length);
    requireDeclared(rows, rules);
    return rows;
  } catch (error) {
    throw asSourceFault(error);
  }
}

async function partsOf(
  ctx: EngineContext,
  session: Session,
  files: readonly SourceFile[],
  rules: ColumnRules,
  options: FileOptions,
): Promise<SourceRows[]> {
  const local = await session.local();
  const opened = await mapConcurrently(files, PARALLEL_FILES, async (file, index) => {
    if (await isPlainParquet(ctx.store, file, options.format)) return { ...file, index };
    const path = await local.localCopy(ctx.store, file.object.location);
    return unpack(
      local,
      { path, name: file.name, index, signal: local.signal },
      options.format,
      ctx.limits.maxDecompressedBytes,
    );
  });
  const fetched = opened.filter((file) => 'path' in file);
  const scratch = new LocalStore();
  const unzipped = await Promise.all(
    fetched
      .filter(({ format }) => format === 'parquet')
      .map(async (file) => ({ ...file, object: await requireObject(scratch, file.path) })),
  );
  const parts = [
    ...(await readParquetParts(
      session,
      ctx.store,
      opened.filter((file) => 'object' in file),
      rules,
    )),
    ...(await readParquetParts(session, scratch, unzipped, rules, { onlyLocal: true })),
  ];
  const parsed = await parseFiles(
    local,
    fetched.filter(({ format }) => format !== 'parquet'),
    rules,
    options,
  );
  // An empty file has no format of its own, and nothing to add to the others.
  const filled = parsed.filter(({ fields, count }) => fields.length + count > 0);
  for (const rows of parts.length + filled.length > 0 ? filled : parsed)
    parts.push(await loadRows(session, rows));
  return parts;
}

/** For all formats but Parquet. Text files of one format are taken together, so that all their values decide the types. */
export async function parseFiles(
  local: LocalSession,
  files: readonly FormattedFile[],
  rules: ColumnRules,
  options: FileOptions,
): Promise<ParsedRows[]> {
  const parsed: ParsedRows[] = [];
  for (const [format, alike] of groupBy(files, ({ format }) => (format === 'ndjson' ? 'json' : format))) {
    if (format === 'arrow') {
      for (const file of alike) parsed.push(await parseArrowRows(file, rules));
      continue;
    }
    const texts: LocalFile[] = [];
    for (const file of alike) texts.push(await inUtf8(local, file, options.csv?.encoding, rules));
    parsed.push(
      await (format === 'csv'
        ? parseCsvRows(local, texts, options.csv ?? {}, rules)
        : parseJsonFiles(local, texts, rules, options)),
    );
  }
  return parsed;
}

async function parseJsonFiles(
  local: LocalSession,
  files: readonly LocalFile[],
  rules: ColumnRules,
  { events, csv = {} }: FileOptions,
): Promise<ParsedRows> {
  const table = await loadRecords(local, files, rules);
  if (events && (events.takesTable || (await holdsEvents(() => new RecordParser(local, table, rules).all()))))
    return parseEventTable(local, table, rules, events);
  return parseRecordTable(local, table, rules, { styles: styleChoices(csv) });
}

/** Nulls in place of a misspelt column would overwrite the target's values. */
function requireDeclared({ fields }: SourceRows, rules: ColumnRules): void {
  const missing = rules.declared.find(
    ({ name }) => !rules.excludes(name) && !rules.mayLack(name) && !findField(fields, name),
  );
  if (!missing || fields.length === 0) return;
  const names = fields.map(({ name }) => name);
  throw new VarveError(
    'schema_mismatch',
    `The source's "schema" names the column ${JSON.stringify(missing.name)}, which its files do not have.` +
      `${suggestion(missing.name, names)} For a CSV file without a header, set "csv.header" to false and name just its columns.`,
    { context: { column: missing.name, columns: names } },
  );
}
