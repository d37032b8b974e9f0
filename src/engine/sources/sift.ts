/**
 * Types text at DuckDB's pace, and as exactly as if JavaScript had looked at every value.
 *
 * 1. Guess. The caller shows its first rows to its profiles, which say what types and styles they have so far.
 * 2. Sift. DuckDB parses all rows, and casts the plain ones: those whose values all have a spelling that it reads
 *    exactly, and that could not change the guess. Of any other row, a leftover, it keeps the text.
 * 3. Learn. The profiles see the leftovers. If that changes the guess, back to 2.
 * 4. The caller converts the leftovers that remain, which is where a bad value is found and named.
 *
 * A column that starts `1`, `2` is guessed to be `long`, so `3` is plain and `2.5` is left over. That makes it
 * `double`, and the second sifting leaves nothing. Profiles only ever widen, so the rounds come to an end.
 */
import { must, VarveError } from '../../common/errors.js';
import { unionAll } from '../sql/columns.js';
import { type LocalSession, QUERIES_AT_ONCE } from '../sql/session.js';
import { mapConcurrently } from '../../common/collections.js';

/** One query's worth of rows, under the present guess. */
export interface Sieve {
  /** Gives the typed columns, and `_text`, which is null for a plain row. */
  readonly query: string;
  /** `_row`, from the query's columns and `rowid`, the row's place in its result. */
  readonly row: string;
  /** How many rows it must give. */
  readonly rows: number;
}

export interface TextRow {
  readonly row: bigint;
  readonly text: string;
}

export interface SiftedRows {
  /** A query of the plain rows: these columns, `_row`, and the extra ones. Undefined without any sieve. */
  plain(columns: readonly string[], extra?: readonly string[]): string | undefined;
  /** Several sieves gave the plain rows, each its own files'. */
  readonly isSplit: boolean;
  /** Starts a pass over the others, in order. */
  readonly leftovers: () => AsyncIterable<TextRow[]>;
}

// A sifting costs about as much as learning from a tenth of the rows, so only the first few are cut short.
const QUICK_ROUNDS = 4;

export async function sift(
  local: LocalSession,
  guess: () => readonly Sieve[],
  learn: (rows: readonly TextRow[]) => void | Promise<void>,
): Promise<SiftedRows> {
  const tables = new Map<string, string>();
  for (let round = 0; ; round++) {
    const sieves = guess();
    const hasChanged = (): boolean =>
      guess()
        .map(({ query }) => query)
        .join() !== sieves.map(({ query }) => query).join();
    for (const [query, table] of tables) {
      if (sieves.every((sieve) => sieve.query !== query) && tables.delete(query)) await local.drop(table);
    }
    const leftoverCounts = await mapConcurrently(sieves, QUERIES_AT_ONCE, async (sieve) => {
      const table = tables.get(sieve.query) ?? (await local.materialize(sieve.query));
      tables.set(sieve.query, table);
      return countLeftovers(local, table, sieve);
    });
    const hasLeftovers = leftoverCounts.some((count) => count > 0n);
    const select = (where: string, columns: readonly string[], extra: readonly string[] = []): string =>
      unionAll(
        sieves.map(
          ({ query, row }) =>
            `SELECT ${[...columns, `${row} AS _row`, ...extra].join(', ')} FROM ${must(tables.get(query))} WHERE ${where}`,
        ),
      );
    const leftovers = async function* (): AsyncIterable<TextRow[]> {
      if (hasLeftovers) yield* textRows(local, `(${select('_text IS NOT NULL', ['_text'])}) ORDER BY _row`);
    };

    let learned = 0;
    for await (const rows of leftovers()) {
      await learn(rows);
      // At the 1st, 2nd, 4th… batch.
      const isDue = round < QUICK_ROUNDS && Number.isInteger(Math.log2(++learned));
      if (isDue && hasChanged()) break;
    }
    if (!hasChanged())
      return {
        plain: (columns, extra) =>
          select(hasLeftovers ? '_text IS NULL' : 'TRUE', columns, extra) || undefined,
        isSplit: sieves.length > 1,
        leftovers,
      };
  }
}

/** Rows are numbered by their place in the table, which holds only if DuckDB gave every one. */
async function countLeftovers(local: LocalSession, table: string, { rows }: Sieve): Promise<bigint> {
  const [[all, lastId, left] = []] = await local.query(
    `SELECT count(*), max(rowid), count(_text) FROM ${table}`,
  );
  if (Number(all) === rows && Number(lastId) === rows - 1) return left as bigint;
  throw new VarveError('internal', `Expected the engine to parse ${rows} rows, but it gave ${String(all)}.`);
}

/** The `_row` and `_text` of a relation, in its order, and in batches that don't hold up the event loop. */
export async function* textRows(local: LocalSession, from: string): AsyncIterable<TextRow[]> {
  for await (const chunk of local.chunks(`SELECT _row, _text FROM ${from}`)) {
    const [rows, texts] = [chunk.getColumnValues(0), chunk.getColumnValues(1)];
    yield rows.map((row, at) => ({ row: row as bigint, text: texts[at] as string }));
  }
}
