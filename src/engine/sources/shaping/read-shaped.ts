import { remember } from '../../../common/collections.js';
import { type Field, indexOfColumn, isAmong } from '../../../common/schema.js';
import { suggestion } from '../../../common/suggestion.js';
import type { Micros } from '../../../common/time.js';
import { parseSchema } from '../../../common/type-names.js';
import type { Source } from '../../requests/index.js';
import type { Session } from '../../sql/session.js';
import { ColumnRules, type ColumnsListener } from '../column-rules.js';
import { conformRows } from '../conform-rows.js';
import type { EventOptions } from '../debezium/envelope.js';
import { DESCRIBING_COLUMNS } from '../described-changes.js';
import { FAIL_AT_ONCE, FaultLog } from '../faults.js';
import type { SourceRows } from '../source-rows.js';
import { refuse } from '../values/cell.js';
import {
  FILE_COLUMNS,
  folderValues,
  withFileColumns,
  withFolderColumns,
  withLackingFiles,
} from './file-columns.js';
import { shapeRows, withColumns } from './shape-rows.js';
import { Shaping } from './shaping.js';

/** What a job asks of its source. Every name is one that the source has after shaping. */
export interface ReadOptions {
  /** Columns with these names, ignoring case, come cast to these types. Others keep or infer their own. */
  readonly guide: readonly Field[];
  readonly now: Micros;
  /** Give change events, if the source holds a changelog, a change feed or Debezium's envelopes. */
  readonly events?: boolean;
  readonly takesTable?: EventOptions['takesTable'];
  readonly keys?: readonly string[] | undefined;
  /** Columns to leave out, before any cast. */
  readonly except?: readonly string[];
  /** The columns that the job's other options name. */
  readonly mentions?: readonly string[];
  /** A job that makes its target takes every folder column. */
  readonly makesTarget?: boolean;
  /** Bad rows don't fail the reading: the caller must take them out with `screenRows`. */
  readonly rejects?: boolean;
  readonly warn?: (sentence: string) => void;
  readonly onColumns?: ColumnsListener;
}

/** What one form of source needs to read its rows. */
export interface Reading {
  readonly session: Session;
  readonly rules: ColumnRules;
  readonly shaping: Shaping;
  readonly now: Micros;
  readonly events: EventOptions | undefined;
}

export interface UnshapedRows extends SourceRows {
  /** Where the rows came from, by their files' indexes, and the folder above any that give columns. */
  readonly files?: {
    readonly paths: readonly string[];
    readonly base?: string;
    readonly names?: readonly string[];
  };
  /** Columns that only expressions see. */
  readonly hidden?: readonly string[];
}

/** Every source's rows come this way: `read` gives them, in the types that they will need, and they are shaped. */
export async function readShaped(
  session: Session,
  source: Omit<Source, 'changelog'>,
  options: ReadOptions & { readonly maxColumns: number },
  read: (reading: Reading) => Promise<UnshapedRows>,
): Promise<SourceRows> {
  const { guide, now, keys = [], except, warn = () => undefined, events = false } = options;
  const shaping = new Shaping(source);
  const declared = parseSchema(source.schema ?? []);
  const columnsByFile = new Map<number, Set<string>>();
  const seen = new Set(Object.keys(source.derive ?? {}));
  const isNamed = (name: string): boolean => shaping.isInput(name) || isAmong(name, options.mentions);
  const isStored = (name: string): boolean =>
    !shaping.isDerived(name) &&
    !isAmong(name, except) &&
    (shaping.isKept(name) || (events && indexOfColumn(DESCRIBING_COLUMNS, name) >= 0));
  const rulesWith = (given: Partial<ConstructorParameters<typeof ColumnRules>[0]>): ColumnRules =>
    new ColumnRules({
      maxColumns: options.maxColumns,
      declared,
      guide,
      storedName: (name) => (shaping.isDerived(shaping.renamed(name)) ? undefined : shaping.renamed(name)),
      excludes(name) {
        const shaped = shaping.renamed(name);
        seen.add(shaped);
        return !isStored(shaped) && !shaping.isInput(shaped);
      },
      mayLack: (name) => isNamed(shaping.renamed(name)),
      onAmbiguity: refuse,
      warn,
      keyRole(name) {
        if (!shaping.feeds(name, keys)) return undefined;
        return isAmong(shaping.renamed(name), keys) && !shaping.isDerived(shaping.renamed(name))
          ? 'key'
          : 'input';
      },
      ...given,
    });
  // A bad cell does not count in a row that `where` leaves out.
  const log = options.rejects || source.where !== undefined ? new FaultLog(await session.local()) : undefined;
  const rules = rulesWith({
    faults: log ?? FAIL_AT_ONCE,
    onColumns(file, names) {
      const known = remember(columnsByFile, file, () => new Set<string>());
      for (const name of names) known.add(name.toLowerCase());
      options.onColumns?.(file, shaping.shapedNames(names));
    },
  });
  const isKey = (name: string): boolean => shaping.feeds(name, keys);
  const eventOptions = events ? { now, isKey, takesTable: options.takesTable, warn } : undefined;
  const { files, hidden = [], ...given } = await read({ session, rules, shaping, now, events: eventOptions });
  const fileNames = files?.names ?? files?.paths ?? [];
  if (log) log.files = fileNames;
  const finish = async (shaped: SourceRows): Promise<SourceRows> => {
    // Rows that give no columns can't make the table that would keep them.
    if (!options.rejects || shaped.fields.length + guide.length === 0)
      await log?.failOnFirst(session, shaped.from);
    await rules.keys.requireDistinct(session, shaped, keys, fileNames);
    return { ...shaped, fileNames, faults: options.rejects ? log : undefined };
  };
  if (given.fields.length === 0) return finish(given);

  let rows = given.changes ? given : withLackingFiles(given, columnsByFile);
  if (files?.base !== undefined && source.folder_columns !== false) {
    const values = folderValues(files.base, files.paths);
    const columns = new Map<string, (string | null | undefined)[]>();
    for (const name of new Set(values.flatMap((folders) => [...folders.keys()]))) {
      const inFiles = indexOfColumn(rows.fields, name) >= 0;
      const lacks = (file: number): boolean =>
        !inFiles || columnsByFile.get(file)?.has(name.toLowerCase()) === false;
      if (rules.excludes(name) || !values.some((_, file) => lacks(file))) continue;
      const shaped = shaping.renamed(name);
      const isAskedFor = isNamed(shaped) || shaping.names(name) || rules.typeOf(name) !== undefined;
      if (source.folder_columns || options.makesTarget || inFiles || isAskedFor)
        columns.set(
          name,
          values.map((folders, file) => (lacks(file) ? folders.get(name) : undefined)),
        );
      else
        warn(
          `The folders' column ${JSON.stringify(name)} was left out. Set "folder_columns" to true to keep it, or to false.`,
        );
    }
    rows = await withFolderColumns(
      session,
      rows,
      columns,
      rulesWith({ declared: declared.filter(({ name }) => isAmong(name, [...columns.keys()])) }),
    );
  }
  const virtual =
    files && FILE_COLUMNS.some((name) => shaping.isInput(name))
      ? FILE_COLUMNS.filter((name) => indexOfColumn(rows.fields, name) < 0)
      : [];
  if (files && virtual.length > 0) rows = withFileColumns(session, rows, files.paths);

  // Such a column is null in expressions, but its nulls must not overwrite what the target has.
  const lacking = declared.filter(
    ({ name }) => indexOfColumn(rows.fields, name) < 0 && !rules.excludes(name),
  );
  rows = withColumns(
    rows,
    lacking.map((column, at) => ({
      field: { ...column, nullable: true },
      leftOut: shaping.isInput(shaping.renamed(column.name))
        ? { sql: 'TRUE', flag: `_absent_declared${at}` }
        : undefined,
      sql: session.dialect.literal(null, column.type),
    })),
  );
  const unsupplied = lacking
    .map(({ name }) => shaping.renamed(name))
    .filter((name) => indexOfColumn(guide, name) >= 0);
  const isHidden = (name: string): boolean =>
    isAmong(name, except) ||
    (!shaping.isDerived(name) && isAmong(name, [...hidden, ...virtual, ...unsupplied]));
  const names = [...seen, ...[...rows.fields, ...declared].map(({ name }) => shaping.renamed(name))];
  for (const name of except?.filter((excepted) => !isAmong(excepted, names)) ?? [])
    warn(
      `except_columns names ${JSON.stringify(name)}, which the source does not have.${suggestion(name, names)}`,
    );
  const shaped = await shapeRows(
    { session, now, warn, events, keys, isHidden, faults: log, rejects: options.rejects === true },
    shaping,
    rows,
  );
  const derivedKeys = {
    spellings: rules.keys,
    originOf: (name: string) => (isAmong(name, keys) ? ('target' as const) : undefined),
  };
  const context = { faults: rules.faults, files: fileNames, keys: derivedKeys };
  return finish(source.derive ? await conformRows(session, shaped, guide, context) : shaped);
}
