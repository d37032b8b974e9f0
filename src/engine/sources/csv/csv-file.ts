import type { CsvOptions } from '../../requests/index.js';
import type { LocalSession } from '../../sql/session.js';
import type { ColumnRules } from '../column-rules.js';
import { type LocalFile, readChunks, unreadable } from '../local/local-file.js';
import { rowNumber } from '../row-numbers.js';
import { type AmbiguityHandler, type Place, show } from '../values/cell.js';
import { ColumnProfile, type ColumnVerdict } from './column-profile.js';
import { styleChoices } from './csv-options.js';
import type { Cells } from './grammar.js';
import { type KnownName, knownNames } from './header.js';
import { type CsvLayout, detectLayout } from './layout.js';
import { TidyBody } from './tidy-body.js';

export interface CsvColumn extends ColumnVerdict {
  readonly name: string;
  /** Its place among a row's cells. */
  readonly at: number;
  readonly profile: ColumnProfile;
}

/** One file, ready for DuckDB, and what its values have shown so far. */
export class CsvFile {
  private readonly profiles: readonly { readonly at: number; readonly profile: ColumnProfile }[];
  private readonly markers: ReadonlySet<string>;

  private constructor(
    readonly file: LocalFile,
    readonly layout: CsvLayout,
    readonly body: TidyBody,
    names: readonly string[],
    options: CsvOptions,
    rules: ColumnRules,
  ) {
    const choices = styleChoices(options);
    this.markers = new Set([options.null ?? []].flat());
    this.profiles = names.flatMap((name, at) => {
      const use = {
        given: rules.typeOf(name),
        isKey: rules.keyOrigin(name) !== undefined,
        setsRowsAside: rules.faults.defers,
      };
      return rules.excludes(name) ? [] : [{ at, profile: new ColumnProfile(name, use, choices) }];
    });
    body.sample.splice(0).forEach((cells, index) => this.observe(this.withNulls(cells), index + 1));
  }

  static async open(
    local: LocalSession,
    file: LocalFile,
    asked: CsvOptions,
    rules: ColumnRules,
  ): Promise<CsvFile> {
    const known = knownNames([...rules.declared, ...rules.guide]);
    const options = {
      ...asked,
      escape: asked.escape ?? (await findEscape(local, file, asked, known, rules)),
    };
    const layout = await detectLayout(file, options, known, rules);
    rules.checkWidth(layout.header.filter((cell) => cell !== null).length);
    const names = namesOf(layout.header, known, file);
    const body = new TidyBody(file, layout, local.scratchPath('csv'), ({ row, ...fault }) =>
      rules.faults.add({ ...fault, row: rowNumber(file.index, { row }) }),
    );
    await body.write();
    reportPassedOver(file, body, rules);
    return new CsvFile(file, layout, body, names, options, rules);
  }

  withNulls(cells: Cells): Cells {
    const { markers } = this;
    return markers.size === 0
      ? cells
      : cells.map((cell) => (cell !== null && markers.has(cell.trim()) ? null : cell));
  }

  placeOf(row: number): Place {
    return { row, file: this.file.name, line: this.body.lineOf(row) };
  }

  observe(cells: Cells, row: number): void {
    if (this.body.malformedRows.has(row)) return;
    const place = this.placeOf(row);
    for (const { at, profile } of this.profiles) {
      const cell = cells[at];
      if (cell) profile.observe(cell, place);
    }
  }

  /** Of the values seen so far. */
  columns(onAmbiguity: AmbiguityHandler): CsvColumn[] {
    const proven = new Set(this.profiles.flatMap(({ profile }) => profile.provenNumberStyle ?? []));
    const evidence = { delimiter: this.layout.delimiter, proven };
    return this.profiles.map(({ at, profile }) => ({
      at,
      profile,
      name: profile.name,
      ...profile.verdict(evidence, onAmbiguity),
    }));
  }

  /** A column with neither a name nor a value is no column. */
  keeps({ at, type }: CsvColumn): boolean {
    return Boolean(this.layout.header[at]?.trim()) || type !== undefined;
  }
}

/** A backslash escapes quotes if the file has `\"` in it, and that way has fewer malformed rows or more columns. */
async function findEscape(
  local: LocalSession,
  file: LocalFile,
  options: CsvOptions,
  known: KnownName,
  { declared }: ColumnRules,
): Promise<string> {
  if (!(await contains(file, '\\"'))) return '"';
  const quiet = { declared, onAmbiguity: () => undefined, warn: () => undefined };
  const tryWith = async (escape: string): Promise<TidyBody> => {
    const layout = await detectLayout(file, { ...options, escape }, known, quiet);
    const body = new TidyBody(file, layout, local.scratchPath('csv'), () => undefined);
    await body.write();
    return body;
  };
  const doubled = await tryWith('"');
  if (doubled.malformedRows.size === 0 && doubled.width > 1) return '"';
  const slashed = await tryWith('\\');
  return (doubled.malformedRows.size - slashed.malformedRows.size || slashed.width - doubled.width) > 0
    ? '\\'
    : '"';
}

async function contains(file: LocalFile, pair: string): Promise<boolean> {
  let last = '';
  for await (const chunk of readChunks(file)) {
    if (chunk.includes(pair) || last + chunk.toString('latin1', 0, 1) === pair) return true;
    last = chunk.toString('latin1', chunk.length - 1);
  }
  return false;
}

function reportPassedOver({ name }: LocalFile, body: TidyBody, { warn }: ColumnRules): void {
  const { emptyRows, repeatedHeaders, totals } = body;
  if (emptyRows > 0) warn(`Passed over ${emptyRows} empty ${emptyRows === 1 ? 'row' : 'rows'} in ${name}.`);
  if (repeatedHeaders > 0) warn(`Passed over ${repeatedHeaders} more of the header's line in ${name}.`);
  if (totals !== undefined)
    warn(
      `The last row of ${name} looks like a line of totals, and is read as a row: ${show(totals)}. "where" can leave it out.`,
    );
}

/** A column without a name gets Spark's: `_c` and its place. */
function namesOf(header: Cells, known: KnownName, file: LocalFile): string[] {
  const seen = new Set<string>();
  return header.map((cell, at) => {
    const name = known(cell ?? '') ?? (cell?.trim() || `_c${at}`);
    if (seen.has(name.toLowerCase())) {
      throw unreadable(
        file.name,
        `its header names the column ${show(name)} twice. Names must differ in more than case. If it has no header, set "csv.header" to false.`,
      );
    }
    seen.add(name.toLowerCase());
    return name;
  });
}
