import { appendFileSync } from 'node:fs';
import { type ErrorCode, VarveError } from '../../common/errors.js';
import { type JsonValue, parseJson, stringifyJson } from '../../common/json.js';
import { LONG, STRING } from '../../common/schema.js';
import { quotePath, quoteString } from '../runtimes/duckdb/duckdb-dialect.js';
import type { LocalSession, Session } from '../sql/session.js';
import { ROWS_PER_FILE } from './row-numbers.js';

/** What is wrong with one row of a source. */
export interface RowFault {
  readonly row: bigint;
  readonly error: VarveError;
  /** The row as text. */
  readonly record: string;
  /** The column whose value did not read. Absent for a fault of the whole row. */
  readonly column?: string | undefined;
  /** The name of the expectation that the row breaks. */
  readonly expectation?: string;
  /** It suggests that the file is cut short, or holds no rows at all. */
  readonly isDamage?: boolean;
}

/** Where a reader reports a bad row. If that returns, the reader goes on, with null for what it could not read. */
export interface Faults {
  /** Faults are kept for later: the row may yet be filtered out, or set aside. */
  readonly defers: boolean;
  add(fault: RowFault): void;
}

export const FAIL_AT_ONCE: Faults = {
  defers: false,
  add({ error }) {
    throw error;
  },
};

const FAULT_COLUMNS = [
  { name: '_row', type: LONG },
  // The order in which they were found.
  { name: '_found', type: LONG },
  ...['_column', '_reason', '_detail', '_path', '_record', '_context'].map((name) => ({
    name,
    type: STRING,
  })),
];

const FAULTS_IN_MEMORY = 1000;

/** Keeps the faults of one reading of a source, on disk, since every row may have one. */
export class FaultLog implements Faults {
  readonly defers = true;
  /** The source's files, by index. */
  files: readonly string[] = [];
  private count = 0;
  private longest = 0;
  private readonly lines: string[] = [];
  private readonly path: string;

  constructor(private readonly local: LocalSession) {
    this.path = local.scratchPath('jsonl');
  }

  get isEmpty(): boolean {
    return this.count === 0;
  }

  add({ row, error, record, column, expectation }: RowFault): void {
    const { code, message, context } = error;
    const texts = [column, expectation ?? code, message, record, stringifyJson(context ?? {})];
    const cells = texts.map((text) => text?.toWellFormed() ?? null);
    if (this.lines.push(stringifyJson({ _row: row, _found: this.count++, texts: cells })) >= FAULTS_IN_MEMORY)
      this.flush();
  }

  /** The faults so far, as a relation of `FAULT_COLUMNS`. A row may have several. */
  async relation(session: Session): Promise<string> {
    this.flush();
    const files = `CAST([${this.files.map(quoteString).join(', ')}] AS VARCHAR[])`;
    const table = await this.local.materialize(
      `SELECT _row, _found, texts[1] AS _column, texts[2] AS _reason, texts[3] AS _detail,
         ${files}[_row // ${ROWS_PER_FILE} + 1] AS _path, texts[4] AS _record, texts[5] AS _context
       FROM read_json(${quotePath(this.path)}, format = 'newline_delimited', hive_partitioning = false,
         maximum_object_size = ${this.longest + 1024}, columns = {_row: 'BIGINT', _found: 'BIGINT', texts: 'VARCHAR[]'})`,
    );
    return session.adopt(`SELECT * FROM ${table}`, FAULT_COLUMNS);
  }

  /**
   * Each bad row's first fault. A bad cell in a row that `rows` lack does not count: `where` has left that row out,
   * judging by its other cells.
   */
  async standing(session: Session, rows: string): Promise<string> {
    return session.materialize(
      `SELECT * FROM (
         SELECT fault.*, row_number() OVER (PARTITION BY fault._row ORDER BY _found) AS _nth
         FROM ${await this.relation(session)} fault LEFT JOIN (SELECT DISTINCT _row FROM ${rows} given) present ON present._row = fault._row
         WHERE _column IS NULL OR present._row IS NOT NULL) ranked WHERE _nth = 1`,
    );
  }

  /** Throws the first of `standing`, as the reader would have. */
  async failOnFirst(session: Session, rows: string): Promise<void> {
    if (this.isEmpty) return;
    const [first] = await session.query(
      `SELECT _reason, _detail, _context FROM ${await this.standing(session, rows)} fault ORDER BY _row LIMIT 1`,
    );
    if (!first) return;
    const [code, message = '', context = '{}'] = first.map(String);
    throw new VarveError(code as ErrorCode, message, {
      context: parseJson(context) as Record<string, JsonValue>,
    });
  }

  private flush(): void {
    for (const line of this.lines) this.longest = Math.max(this.longest, Buffer.byteLength(line));
    appendFileSync(
      this.path,
      this.lines
        .splice(0)
        .map((line) => `${line}\n`)
        .join(''),
    );
  }
}
