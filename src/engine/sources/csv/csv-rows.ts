import { groupBy } from '../../../common/collections.js';
import { must, VarveError } from '../../../common/errors.js';
import { type DataType, type Field, STRING } from '../../../common/schema.js';
import type { CsvOptions } from '../../requests/index.js';
import { duckdbDialect } from '../../runtimes/duckdb/duckdb-dialect.js';
import { allOf, columnsOf, named } from '../../sql/columns.js';
import type { LocalSession } from '../../sql/session.js';
import { type ColumnRules, findField } from '../column-rules.js';
import type { LocalFile } from '../local/local-file.js';
import type { ParsedRows } from '../parsed-rows.js';
import { fileOfRow, placeOfRow, rowNumber } from '../row-numbers.js';
import { type Sieve, sift, type TextRow } from '../sift.js';
import { commonType } from '../../sql/common-type.js';
import type { Cell, AmbiguityHandler } from '../values/cell.js';
import { cellReader } from './cell-reader.js';
import { type CsvColumn, CsvFile } from './csv-file.js';
import { type Cells, spellRecord } from './grammar.js';
import { plainCells, withoutMarkers } from './plain-cells.js';
import { TidyBody } from './tidy-body.js';

/** The columns of each file, and of all together. */
interface Verdict {
  readonly columns: ReadonlyMap<CsvFile, readonly CsvColumn[]>;
  readonly fields: readonly Field[];
}

/** Each file has its own layout and styles. A column's type suits its values in all of them. */
export async function parseCsvRows(
  local: LocalSession,
  texts: readonly LocalFile[],
  options: CsvOptions,
  rules: ColumnRules,
): Promise<ParsedRows> {
  const byIndex = new Map<number, CsvFile>();
  for (const text of texts) byIndex.set(text.index, await CsvFile.open(local, text, options, rules));
  const files = [...byIndex.values()];
  const open = ({ row, text }: TextRow): { csv: CsvFile; cells: Cells; at: number } => {
    const csv = must(byIndex.get(fileOfRow(row)));
    return { csv, cells: JSON.parse(text) as Cells, at: placeOfRow(row, []).row };
  };
  const sifted = await sift(
    local,
    () =>
      sievesFor(
        verdictOf(files, rules, () => undefined),
        options,
        rules,
      ),
    (rows) => rows.map(open).forEach(({ csv, cells, at }) => csv.observe(csv.withNulls(cells), at)),
  );

  const { columns, fields } = verdictOf(files, rules, rules.onAmbiguity);
  for (const [csv, own] of columns) reportColumns(csv, own, rules);
  const readers = new Map(files.map((csv) => [csv, rowReader(csv, must(columns.get(csv)), fields, rules)]));
  return {
    fields,
    count: files.reduce((total, { body }) => total + body.rows, 0),
    plain: sifted.plain(columnsOf(fields)),
    outOfOrder: sifted.isSplit,
    async *batches() {
      for await (const rows of sifted.leftovers())
        yield rows.map(open).map(({ csv, cells, at }) => must(readers.get(csv))(cells, at));
    },
  };
}

function verdictOf(files: readonly CsvFile[], rules: ColumnRules, onAmbiguity: AmbiguityHandler): Verdict {
  const columns = new Map(files.map((csv) => [csv, csv.columns(onAmbiguity)]));
  const shown = new Map<string, { name: string; type: DataType | undefined }>();
  for (const { name, type } of [...columns].flatMap(([csv, own]) =>
    own.filter((column) => csv.keeps(column)),
  )) {
    const known = shown.get(name.toLowerCase()) ?? { name, type };
    shown.set(name.toLowerCase(), {
      name: known.name,
      type: known.type && type ? commonType(known.type, type, name) : (known.type ?? type),
    });
  }
  return {
    columns,
    fields: [...shown.values()].map(({ name, type }) => rules.fieldFor(name, () => type ?? STRING)),
  };
}

function reportColumns(csv: CsvFile, columns: readonly CsvColumn[], rules: ColumnRules): void {
  const kept = columns.filter((column) => csv.keeps(column));
  rules.onColumns?.(
    csv.file.index,
    kept.map(({ name }) => name),
  );
  const nameless = kept.find(({ at, name }) => !csv.layout.header[at]?.trim() && !rules.typeOf(name));
  if (nameless)
    rules.warn(
      `Column ${nameless.at + 1} of ${csv.file.name} has values but no name, and is called ${nameless.name}.`,
    );
}

/** Files that are read alike share a query. */
function sievesFor({ columns, fields }: Verdict, options: CsvOptions, rules: ColumnRules): Sieve[] {
  const isText = new Set(
    [...columns.values()].flat().flatMap(({ name, profile }) => (profile.isText ? name.toLowerCase() : [])),
  );
  const queries = [...columns]
    .filter(([{ body }]) => body.rows > 0)
    .map(([csv, own]) => ({ csv, select: selectFor(csv, own, fields, { isText, options, rules }) }));
  return [...groupBy(queries, ({ csv, select }) => select(csv.body.readOptions)).values()].map((group) => {
    const files = group.map(({ csv }) => csv);
    let earlier = 0n;
    const starts = files.map(({ file, body }) => {
      earlier += BigInt(body.rows);
      return rowNumber(file.index, { row: body.rows + 1 }) - earlier;
    });
    return {
      query: must(group[0]).select(TidyBody.read(files.map(({ body }) => body))),
      row:
        files.length === 1
          ? `rowid + ${starts[0]}`
          : `rowid + CAST([${starts.join(', ')}][_file + 1] AS BIGINT)`,
      rows: Number(earlier),
    };
  });
}

function selectFor(
  { body }: CsvFile,
  columns: readonly CsvColumn[],
  fields: readonly Field[],
  { isText, options, rules }: { isText: ReadonlySet<string>; options: CsvOptions; rules: ColumnRules },
): (from: string) => string {
  const cells = Array.from({ length: body.width }, (_, at) => `t${at}`);
  const cellOf = ({ at }: CsvColumn): string => withoutMarkers(`t${at}`, [options.null ?? []].flat());
  const byName = new Map(columns.map((column) => [column.name.toLowerCase(), column]));
  const checks: string[] = [];
  const values = fields.map(({ name, type }, index) => {
    const column = byName.get(name.toLowerCase());
    byName.delete(name.toLowerCase());
    if (!column) return duckdbDialect.literal(null, type);
    const cell = cellOf(column);
    if (isText.has(name.toLowerCase()) || rules.typeOf(name)?.kind === 'string') return cell;
    const plain = plainCells({
      profile: column.profile,
      shown: column.type,
      type,
      isKey: rules.keyOrigin(name) !== undefined,
    });
    const isEmpty = type.kind === 'binary' ? 'FALSE' : `${cell} = ''`;
    checks.push(`coalesce((${plain.isPlain(cell, `c${index}`)}) OR ${cell} IS NULL OR ${isEmpty}, FALSE)`);
    return plain.value(cell);
  });
  for (const nameless of byName.values()) checks.push(`coalesce(${cellOf(nameless)}, '') = ''`);
  const text = `CASE WHEN ${allOf(checks)} THEN NULL ELSE to_json([${cells.join(', ')}])::VARCHAR END AS _text`;
  return (from) =>
    `SELECT ${[...columnsOf(fields), '_file', text].join(', ')} ` +
    `FROM (SELECT ${['*', 'file_index::INTEGER AS _file', ...named(values)].join(', ')} FROM ${from})`;
}

/** Converts a row that is left over. A cell that does not read is the row's fault, and null. */
function rowReader(
  csv: CsvFile,
  columns: readonly CsvColumn[],
  fields: readonly Field[],
  rules: ColumnRules,
): (cells: Cells, at: number) => Cell[] {
  const readers = fields.map((field) => {
    const column = findField(columns, field.name);
    const read = cellReader(field, column?.style);
    return {
      name: field.name,
      at: column?.at ?? -1,
      read,
      checkKey: rules.keys.textChecker(field, rules.keyOrigin(field.name), column?.style),
    };
  });
  return (given, number) => {
    const [cells, place] = [csv.withNulls(given), csv.placeOf(number)];
    const row = rowNumber(csv.file.index, place);
    const values = readers.map(({ name, at, read, checkKey }) => {
      const cell = cells[at] ?? null;
      if (cell === null) return null;
      try {
        const value = read(cell, place);
        checkKey?.(cell, row, place);
        return value;
      } catch (error) {
        if (!(error instanceof VarveError)) throw error;
        rules.faults.add({ row, error, column: name, record: spellRecord(given, csv.layout.delimiter) });
        return null;
      }
    });
    return [...values, row];
  };
}
