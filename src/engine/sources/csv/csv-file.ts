import type { CsvOptions } from '../../requests/index.js';
import type { ColumnRules } from '../column-rules.js';
import { unreadable } from '../files/local-file.js';
import type { TextFile } from '../files/text-encoding.js';
import { show } from '../values/cell.js';
import { type Batch, bodyOf } from './body.js';
import { ColumnProfile, type ColumnVerdict } from './column-profile.js';
import { styleChoices } from './csv-options.js';
import { type KnownName, knownNames } from './header.js';
import { detectLayout } from './layout.js';
import type { CsvRecord } from './tokenizer.js';

export interface CsvColumn extends ColumnVerdict {
  readonly name: string;
  /** Its place among a row's cells. */
  readonly at: number;
}

/** One file, after a first pass over all of it. */
export interface CsvFile {
  readonly file: TextFile;
  readonly columns: readonly CsvColumn[];
  readonly count: number;
  readonly body: () => AsyncIterable<Batch>;
}

export async function examineCsv(file: TextFile, options: CsvOptions, rules: ColumnRules): Promise<CsvFile> {
  const known = knownNames([...rules.declared, ...rules.guide]);
  const layout = await detectLayout(file, options, known, rules.doubt);
  for (const { cells, line } of layout.titles) {
    rules.note(`Line ${line} of ${file.name} is taken for a title: ${show(cells.join(layout.delimiter))}.`);
  }
  const header = layout.header?.cells ?? [];
  rules.checkWidth(header.filter((cell) => cell !== null).length);
  const choices = styleChoices(options);
  const profiles = namesOf(header, known, file).flatMap((name, at) =>
    rules.excludes(name) ? [] : [{ at, profile: new ColumnProfile(name, rules.typeOf(name), choices) }],
  );
  const body = (): AsyncIterable<Batch> => bodyOf(file, layout, options);
  const count = await observeAll(body(), profiles, file, rules);
  const proven = new Set(profiles.flatMap(({ profile }) => profile.provenNumberStyle ?? []));
  const columns = profiles
    .map(({ at, profile }) => ({
      at,
      name: profile.name,
      ...profile.verdict({ delimiter: layout.delimiter, proven }, rules.doubt),
    }))
    .filter(({ at, type }) => header[at]?.trim() || type !== undefined);
  return { file, columns, count, body };
}

/** Gives the number of rows. */
async function observeAll(
  body: AsyncIterable<Batch>,
  profiles: readonly { readonly at: number; readonly profile: ColumnProfile }[],
  file: TextFile,
  { doubt, note }: ColumnRules,
): Promise<number> {
  let [count, empty, isRagged] = [0, 0, false];
  for await (const { rows, emptyRows, fault } of body) {
    if (fault && !isRagged) doubt(fault);
    isRagged ||= fault !== undefined;
    count += rows.length;
    empty += emptyRows;
    for (const { cells, place } of rows) {
      for (const { at, profile } of profiles) {
        const cell = cells[at];
        if (cell) profile.observe(cell, place);
      }
    }
  }
  if (empty > 0) note(`Passed over ${empty} empty ${empty === 1 ? 'row' : 'rows'} in ${file.name}.`);
  return count;
}

/** A column without a name gets Spark's: `_c` and its place. */
function namesOf(header: CsvRecord['cells'], known: KnownName, file: TextFile): string[] {
  const seen = new Set<string>();
  return header.map((cell, at) => {
    const name = known(cell ?? '') ?? (cell?.trim() || `_c${at}`);
    if (seen.has(name.toLowerCase())) {
      throw unreadable(
        file.name,
        `its header names the column ${show(name)} twice. Names must differ in more than case.`,
      );
    }
    seen.add(name.toLowerCase());
    return name;
  });
}
