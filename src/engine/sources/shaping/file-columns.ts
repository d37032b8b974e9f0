import { writeFile } from 'node:fs/promises';
import { unescape } from 'node:querystring';
import { must } from '../../../common/errors.js';
import { field, indexOfColumn, LONG, STRING } from '../../../common/schema.js';
import { baseName, HIVE_NULL } from '../../../storage/location.js';
import type { Session } from '../../sql/session.js';
import type { ColumnRules } from '../column-rules.js';
import { conformRows } from '../conform-rows.js';
import { parseFiles } from '../files/read-files.js';
import { loadRows } from '../parsed-rows.js';
import { fileStart, rowNumber, ROWS_PER_FILE } from '../row-numbers.js';
import type { SourceRows } from '../source-rows.js';
import { withColumns } from './shape-rows.js';

/** Only expressions see these. */
export const FILE_COLUMNS = ['_file_path', '_file_name', '_row_number'];

const FIRST_ROW_OF_FILE = fileStart('given._row');

/** Adds `FILE_COLUMNS`, unless the files have columns of those names. */
export function withFileColumns(
  { dialect }: Session,
  rows: SourceRows,
  paths: readonly string[],
): SourceRows {
  const values = paths.map(
    (path, index) =>
      `(${dialect.literal(BigInt(index) * ROWS_PER_FILE, LONG)}, ${dialect.literal(path, STRING)}, ${dialect.literal(baseName(path), STRING)})`,
  );
  const added = [
    { field: field('_file_path', STRING), sql: '_path' },
    { field: field('_file_name', STRING), sql: '_name' },
    { field: field('_row_number', LONG), sql: `given._row % ${ROWS_PER_FILE} + 1` },
  ];
  return withColumns(
    rows,
    added.filter((column) => indexOfColumn(rows.fields, column.field.name) < 0),
    `${rows.from} given JOIN (VALUES ${values.join(', ')}) files(_first_row, _path, _name) ON ${FIRST_ROW_OF_FILE} = _first_row`,
  );
}

/** For each file, the `name=value` folders between `base` and it, decoded as Hive and Spark write them. */
export function folderValues(base: string, paths: readonly string[]): Map<string, string | null>[] {
  const spellings = new Map<string, string>();
  return paths.map((path) => {
    const values = new Map<string, string | null>();
    for (const folder of path.slice(base.length).split('/').slice(0, -1)) {
      const [, given, value = ''] = /^([^=]+)=(.*)$/s.exec(folder) ?? [];
      if (given === undefined) continue;
      const name = spellings.get(unescape(given).toLowerCase()) ?? unescape(given);
      spellings.set(name.toLowerCase(), name);
      values.set(name, value === HIVE_NULL || value === '' ? null : unescape(value));
    }
    return values;
  });
}

/**
 * Gives the rows these columns, each with one value for each file; undefined keeps the file's own. The values
 * are read as a CSV file with a line for each file, so that they get the types that its cells would.
 */
export async function withFolderColumns(
  session: Session,
  rows: SourceRows,
  columns: ReadonlyMap<string, readonly (string | null | undefined)[]>,
  rules: ColumnRules,
): Promise<SourceRows> {
  if (columns.size === 0) return rows;
  const local = await session.local();
  const quoted = (cell: string | null | undefined): string => (cell ? `"${cell.replaceAll('"', '""')}"` : '');
  const cells = [...columns.values()];
  const lines = must(cells[0]).map((_, file) =>
    [file, ...cells.map((values) => quoted(values[file]))].join(),
  );
  const path = local.scratchPath('csv');
  await writeFile(path, [['_varve_file', ...[...columns.keys()].map(quoted)].join(), ...lines].join('\n'));
  const file = {
    path,
    name: "the files' folder names",
    index: 0,
    format: 'csv' as const,
    signal: local.signal,
  };
  const [parsed] = await parseFiles(local, [file], rules, {
    csv: { delimiter: ',', encoding: 'utf-8', skip_rows: 0 },
  });
  const folders = await conformRows(session, await loadRows(session, must(parsed)), rows.fields);

  const joined = [...columns.keys()].map((name, at) => {
    const index = indexOfColumn(folders.fields, name);
    const own = indexOfColumn(rows.fields, name);
    const alias = `folder_${at}`;
    const sql = own < 0 ? alias : `coalesce(c${own}, ${alias})`;
    return { field: field(name, must(folders.fields[index]).type), sql, item: `c${index} AS ${alias}` };
  });
  const byFile = `(SELECT _row * ${ROWS_PER_FILE} AS _first_row, ${joined.map(({ item }) => item).join(', ')} FROM ${folders.from} folders)`;
  return withColumns(
    rows,
    joined,
    `${rows.from} given JOIN ${byFile} folders ON ${FIRST_ROW_OF_FILE} = _first_row`,
  );
}

/** A column that a file lacks is left out of its rows, as a member may be of a JSON record. Names are in lower case. */
export function withLackingFiles(
  rows: SourceRows,
  columnsByFile: ReadonlyMap<number, ReadonlySet<string>>,
): SourceRows {
  const outputs = rows.fields.flatMap((column, index) => {
    const starts = [...columnsByFile]
      .filter(([, names]) => !names.has(column.name.toLowerCase()))
      .map(([file]) => rowNumber(file, { row: 1 }));
    if (starts.length === 0 || starts.length === columnsByFile.size) return [];
    const sql = `${FIRST_ROW_OF_FILE} IN (${starts.join(', ')})`;
    return [{ field: column, sql: `c${index}`, leftOut: { sql, flag: `_absent_file${index}` } }];
  });
  return withColumns(rows, outputs);
}
