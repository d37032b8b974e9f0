import { randomUUID } from 'node:crypto';
import { toPositions } from '../../src/common/positions.js';
import type { Field } from '../../src/common/schema.js';
import { compareScalars } from '../../src/common/values.js';
import type { EngineContext } from '../../src/engine/context/context.js';
import type { ColumnBounds, DataFile, EqualityDelete } from '../../src/formats/data-file.js';
import type { NestedRow } from '../../src/formats/format.js';
import { startEngine } from './engine.js';

/** Starts an engine before the enclosing tests, and gives each test a session of its own. */
export function useEngine() {
  const current = { ctx: undefined, session: undefined };
  let stop;
  beforeAll(async () => {
    ({ ctx: current.ctx, stop } = await startEngine());
  });
  beforeEach(async () => {
    current.session = await current.ctx.duckdb.openSession({ workload: 'read' });
  });
  afterEach(() => current.session.close());
  afterAll(() => stop());
  return current;
}

export function exactBounds(values): ColumnBounds {
  const ordered = values.filter((value) => value !== null && !Number.isNaN(value)).sort(compareScalars);
  return {
    min: ordered[0],
    max: ordered.at(-1),
    mayHaveNull: values.includes(null),
    mayHaveNaN: values.some(Number.isNaN),
    mayHaveValue: values.some((value) => value !== null),
  };
}

/** A Parquet file in the warehouse, as a table's metadata would describe it. */
export async function dataFile(
  ctx: EngineContext,
  fields: readonly Field[],
  rows: readonly NestedRow[],
): Promise<DataFile> {
  const location = `${ctx.warehouse}/${randomUUID()}.parquet`;
  const content = await ctx.duckdb.parquet.encode(fields, rows);
  await ctx.store.write(location, content);
  return {
    location,
    size: content.length,
    recordCount: rows.length,
    deletes: undefined,
    partition: undefined,
    bounds: ({ name }) => exactBounds(rows.map((row) => row[name] ?? null)),
  };
}

export function withDeletes(file: DataFile, positions: number[], equality: EqualityDelete[] = []): DataFile {
  return { ...file, deletes: { id: randomUUID(), positions: async () => toPositions(positions), equality } };
}
