import { lazy, totalSize, withoutUndefined } from '../../common/collections.js';
import { refuseRequest, VarveError } from '../../common/errors.js';
import { parseSchema } from '../../common/type-names.js';
import type { ObjectInfo } from '../../storage/object-store.js';
import type { EngineContext } from '../context/context.js';
import { computeDiff, diffBytes, resolveDiff } from '../reads/diff/diff.js';
import { snapshotAt } from '../reads/scan/pin.js';
import type { DiffRequest, SnapshotReference, Source } from '../requests/index.js';
import type { Session } from '../sql/session.js';
import { applyRules } from './conform-rows.js';
import { checkCsvOptions } from './csv/csv-options.js';
import { authorizeGlob, globBase, listFiles } from './files/list-files.js';
import { readSourceFiles } from './files/read-files.js';
import { inlineRecords, parseJsonRows } from './json/json-rows.js';
import { loadRows } from './parsed-rows.js';
import { type Reading, type ReadOptions, readShaped, type UnshapedRows } from './shaping/read-shaped.js';
import { Shaping } from './shaping/shaping.js';
import type { SourceRows } from './source-rows.js';
import { readChangelogRows, readChangeRows, readTableRows } from './table-rows.js';
import { describeUpload, openUpload } from './uploads.js';
import { holdsEvents } from './debezium/envelope.js';
import { parseEventRows } from './debezium/event-rows.js';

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
type SourceForm = { [K in Kind]: Source & Required<Pick<Source, K>> & { readonly kind: K } }[Kind];

const KINDS = Object.keys(FORMS) as Kind[];

export function formOf(source: Source): SourceForm {
  const [kind, other] = KINDS.filter((name) => source[name] !== undefined);
  if (kind === undefined || other !== undefined) {
    refuseRequest(`A source needs exactly one of ${KINDS.map((name) => `"${name}"`).join(', ')}.`);
  }
  const allowed: readonly string[] = FORMS[kind];
  const stray = Object.values(FORMS)
    .flat()
    .find((name) => source[name] !== undefined && !allowed.includes(name));
  if (stray) refuseRequest(`"${stray}" does not apply to a source of "${kind}". Leave it out.`);
  checkCsvOptions(source.csv);
  return { ...source, kind } as SourceForm;
}

/** What every form of source offers. A new form is a line in `FORMS` and a case in `readerOf`. */
interface SourceReader {
  /** The checks that need no reading. Files and tables may be made by a job that is still queued. */
  check(): Promise<unknown>;
  /** About how much reading it takes, for choosing an engine. */
  bytes(): Promise<number>;
  read(reading: Reading): Promise<UnshapedRows>;
}

function readerOf(ctx: EngineContext, request: Source): SourceReader {
  const source = formOf(request);
  switch (source.kind) {
    case 'rows':
      return inlineReader(source, source.rows);
    case 'upload':
      return uploadReader(ctx, source, source.upload);
    case 'files':
      return globReader(ctx, source, source.files);
    case 'table':
      return {
        ...tableChecks(ctx, source.table, source.at),
        read: async (reading) =>
          readTableRows(reading, (await ctx.tables.open(source.table)).seenAt(source.at), source.at),
      };
    case 'changelog': {
      const { changelog } = source;
      return {
        ...tableChecks(ctx, changelog.table, changelog.to),
        async read({ session, rules, now }) {
          const table = (await ctx.tables.open(changelog.table)).seenAt(changelog.to);
          return readChangelogRows(session, table, { ...changelog, now }, rules);
        },
      };
    }
    case 'diff':
      return diffReader(ctx, source.diff);
  }
}

/** The source's rows, shaped, with its own column order and spelling. No rows and no schema give no fields. */
export async function readSource(
  ctx: EngineContext,
  session: Session,
  source: Source,
  options: ReadOptions,
): Promise<SourceRows> {
  const reader = readerOf(ctx, source);
  return readShaped(session, source, { ...options, ...ctx.limits }, (reading) => reader.read(reading));
}

/** As `readSource`, for those of the source's files that the caller has listed and put in order. */
export function readFiles(
  ctx: EngineContext,
  session: Session,
  files: readonly ObjectInfo[],
  options: ReadOptions & Omit<Source, 'changelog'>,
): Promise<SourceRows> {
  return readShaped(session, options, { ...options, ...ctx.limits }, (reading) =>
    files.length > 0 ? readListed(ctx, options, files, reading) : inlineReader(options, []).read(reading),
  );
}

export async function sourceBytes(ctx: EngineContext, source: Source): Promise<number> {
  return readerOf(ctx, source).bytes();
}

export async function checkSource(ctx: EngineContext, source: Source): Promise<void> {
  const reader = readerOf(ctx, source);
  parseSchema(source.schema ?? []);
  new Shaping(source);
  await reader.check();
}

function inlineReader({ schema }: Source, rows: NonNullable<Source['rows']>): SourceReader {
  return {
    check: () => Promise.resolve(),
    bytes: () => Promise.resolve(0),
    async read({ session, rules, events }) {
      const records = inlineRecords(rows);
      const parsed = await (events && (events.takesTable || (await holdsEvents(records)))
        ? parseEventRows(records, rules, events)
        : parseJsonRows(records, rules, { closed: schema !== undefined }));
      return applyRules(session, await loadRows(session, parsed), rules);
    },
  };
}

function uploadReader(ctx: EngineContext, source: Source, id: string): SourceReader {
  return {
    check: () => describeUpload(ctx, id),
    bytes: async () => (await describeUpload(ctx, id)).bytes,
    async read({ session, rules, events }) {
      const { object, format, csv } = await openUpload(ctx, id);
      const rows = await readSourceFiles(ctx, session, [{ object, name: 'the upload' }], rules, {
        format: source.format ?? format,
        csv: { ...csv, ...withoutUndefined(source.csv ?? {}) },
        events,
      });
      return { ...rows, files: { paths: [id], names: ['the upload'] } };
    },
  };
}

function globReader(ctx: EngineContext, source: Source, glob: string): SourceReader {
  const listing = lazy(() => listFiles(ctx.store, glob));
  return {
    check: () => authorizeGlob(ctx.store, glob),
    bytes: async () => totalSize(await listing()),
    async read(reading) {
      const files = await listing();
      if (files.length > 0) return readListed(ctx, source, files, reading);
      throw new VarveError(
        'source_not_found',
        `No file matches ${JSON.stringify(glob)}. Check the location. Names that start with "." or "_" are passed over.`,
      );
    },
  };
}

async function readListed(
  ctx: EngineContext,
  source: Source,
  files: readonly ObjectInfo[],
  { session, rules, events }: Reading,
): Promise<UnshapedRows> {
  const named = files.map((object) => ({ object, name: object.location }));
  return {
    ...(await readSourceFiles(ctx, session, named, rules, { ...source, events })),
    files: { paths: named.map(({ name }) => name), base: source.files && globBase(source.files) },
  };
}

function diffReader(ctx: EngineContext, diff: DiffRequest): SourceReader {
  return {
    check: () => Promise.all([ctx.tables.resolve(diff.table), ctx.tables.resolve(diff.with)]),
    bytes: async () => diffBytes(await resolveDiff(ctx, diff)),
    async read({ session, rules, now }) {
      const plan = await resolveDiff(ctx, diff, now);
      for (const { column } of plan.schemaChanges.filter(({ change }) => change !== 'retyped'))
        rules.warn(`The diff leaves out ${JSON.stringify(column)}, which only one of its tables has.`);
      return readChangeRows(session, await computeDiff(session, plan), rules);
    },
  };
}

/** A changelog counts as its whole table. */
function tableChecks(
  ctx: EngineContext,
  name: string,
  at: SnapshotReference | undefined,
): Omit<SourceReader, 'read'> {
  return {
    check: () => ctx.tables.resolve(name),
    bytes: async () => totalSize(await (await snapshotAt(await ctx.tables.open(name), at)).files()),
  };
}
