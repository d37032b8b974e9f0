import { type DataType, STRING } from '../../../common/schema.js';
import type { CsvOptions } from '../../requests/index.js';
import { type ColumnRules, findField } from '../column-rules.js';
import type { TextFile } from '../files/text-encoding.js';
import type { ParsedRows } from '../parsed-rows.js';
import { rowNumber } from '../row-numbers.js';
import { commonType } from '../unite.js';
import type { Cell } from '../values/cell.js';
import { cellReader } from './cell-reader.js';
import { type CsvFile, examineCsv } from './csv-file.js';

/** Each file has its own layout and styles. A column's type suits its values in all of them. */
export async function parseCsvRows(
  files: readonly TextFile[],
  options: CsvOptions,
  rules: ColumnRules,
): Promise<ParsedRows> {
  const examined: CsvFile[] = [];
  for (const file of files) examined.push(await examineCsv(file, options, rules));
  for (const { file, columns } of examined)
    rules.onColumns?.(
      file.index,
      columns.map(({ name }) => name),
    );

  const shown = new Map<string, { name: string; type: DataType | undefined }>();
  for (const { name, type } of examined.flatMap((file) => file.columns)) {
    const known = shown.get(name.toLowerCase()) ?? { name, type };
    shown.set(name.toLowerCase(), {
      name: known.name,
      type: known.type && type ? commonType(known.type, type, name) : (known.type ?? type),
    });
  }
  const fields = [...shown.values()].map(({ name, type }) => rules.fieldFor(name, () => type ?? STRING));

  async function* batchesOf({ file, columns, body }: CsvFile): AsyncIterable<Cell[][]> {
    const readers = fields.map((field) => {
      const column = findField(columns, field.name);
      return { at: column?.at ?? -1, read: cellReader(field, column?.style) };
    });
    for await (const { rows, fault } of body()) {
      if (fault) throw fault;
      yield rows.map(({ cells, place }) => {
        const row = readers.map(({ at, read }) => {
          const cell = cells[at] ?? null;
          return cell === null ? null : read(cell, place);
        });
        row.push(rowNumber(file.index, place));
        return row;
      });
    }
  }

  return {
    fields,
    count: examined.reduce((total, file) => total + file.count, 0),
    async *batches() {
      for (const file of examined) yield* batchesOf(file);
    },
  };
}
