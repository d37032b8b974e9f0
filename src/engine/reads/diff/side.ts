import { sumOf } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import { type Field, STRING } from '../../../common/schema.js';
import type { Micros } from '../../../common/time.js';
import { typeName } from '../../../common/type-names.js';
import { type DataFile, UNKNOWN_BOUNDS } from '../../../formats/data-file.js';
import type { Snapshot, Table } from '../../../formats/table.js';
import { allOf, named } from '../../sql/columns.js';
import { losslessCast } from '../../sql/lossless-cast.js';
import { raise } from '../../sql/raise.js';
import { countRows, type Scan, type ScanRequest, type Session } from '../../sql/session.js';
import { conditionsOf, ScannedColumns } from '../rows/as-of.js';
import { countSlices, type DataSlice } from '../scan/live-rows.js';
import { schemaFingerprint } from '../scan/pin.js';

/** One table of a diff: which of its rows count, and where it keeps each compared column. */
export interface SidePlan {
  readonly table: Table;
  readonly snapshot: Snapshot;
  readonly rows: Parameters<typeof conditionsOf>[2];
  readonly indexes: readonly number[];
}

interface Reading {
  readonly request: ScanRequest;
  readonly select: (rows: string) => string;
}

/** Reads one table's rows in the columns and types of the comparison. */
export class Side {
  private readonly stored = new Map<DataFile, DataFile>();

  constructor(
    private readonly session: Session,
    readonly plan: SidePlan,
    private readonly compared: readonly Field[],
    private readonly now: Micros,
  ) {}

  /** Equal for two sides if they get the same rows from the same file. */
  get signature(): string {
    const { request, select } = this.reading([], [...this.compared.keys()]);
    const names = request.fields.map(({ physicalName }) => physicalName);
    return [
      this.plan.table.id,
      this.plan.table.location,
      schemaFingerprint(request.fields),
      names,
      select(''),
    ].join();
  }

  async files(): Promise<DataFile[]> {
    const conditions = this.conditions(new ScannedColumns(this.plan.snapshot.metadata.schema));
    const all = await this.plan.snapshot.files();
    return all.filter((file) => conditions.every((condition) => condition.verdict(file) !== 'none'));
  }

  /** The file, with statistics under the compared columns. Those of a column that is cast say nothing. */
  asCompared(file: DataFile): DataFile {
    const { location, size, recordCount, deletes, partition } = file;
    const bounds: DataFile['bounds'] = (column) => {
      const own = this.own(this.compared.indexOf(column));
      return typeName(own.type) === typeName(column.type) ? file.bounds(own) : UNKNOWN_BOUNDS;
    };
    const view = { location, size, recordCount, deletes, partition, bounds };
    this.stored.set(view, file);
    return view;
  }

  /** Gives the compared columns as `c0…`, and `_tag`. */
  async scan(slices: readonly DataSlice[]): Promise<Scan> {
    const { request, select } = this.reading(slices, [...this.compared.keys()]);
    const scan = await this.session.scan(request);
    return { fields: this.compared, from: `(${select(scan.from)})`, release: () => scan.release() };
  }

  /** As `Session.gather`, for some of the compared columns. */
  gather(
    slices: readonly DataSlice[],
    columns: readonly number[],
    select: (rows: string) => string,
  ): Promise<string> {
    const reading = this.reading(slices, columns);
    return this.session.gather(reading.request, (rows) => select(`(${reading.select(rows)})`));
  }

  async count(slices: readonly DataSlice[]): Promise<number> {
    const { session, plan } = this;
    if (plan.rows.where === undefined && plan.rows.as_of === undefined)
      return sumOf(
        await countSlices(session, plan.table.store, this.reading(slices, []).request.slices),
        Number,
      );
    const tags = await this.gather(slices, [], (rows) => `SELECT _tag FROM ${rows} r`);
    const count = await countRows(session, tags);
    await session.drop(tags);
    return count;
  }

  private own(column: number): Field {
    return must(this.plan.snapshot.metadata.schema[must(this.plan.indexes[column])]);
  }

  private conditions(columns: ScannedColumns): ReturnType<typeof conditionsOf> {
    return conditionsOf(this.session.dialect, this.plan.snapshot.metadata, this.plan.rows, this.now, columns);
  }

  private reading(slices: readonly DataSlice[], wanted: readonly number[]): Reading {
    const { table, snapshot, indexes } = this.plan;
    const { schema, matching } = snapshot.metadata;
    const columns = new ScannedColumns(schema);
    const condition = allOf(this.conditions(columns).map(({ sql }) => sql));
    const values = wanted.map((column) => this.cast(`kept.c${columns.use(must(indexes[column]))}`, column));
    return {
      request: {
        store: table.store,
        matching,
        fields: columns.fields,
        slices: slices.map((slice) => ({ ...slice, file: this.stored.get(slice.file) ?? slice.file })),
      },
      select: (rows) =>
        `SELECT ${[...named(values), '_tag'].join(', ')} FROM (SELECT * FROM ${rows} scanned WHERE ${condition}) kept`,
    };
  }

  private cast(sql: string, column: number): string {
    const { dialect } = this.session;
    const [own, { name, type }] = [this.own(column), must(this.compared[column])];
    const { value, lost } = losslessCast(dialect, sql, own.type, type, name);
    if (lost === undefined) return value;
    const problem =
      `The tables hold ${JSON.stringify(name)} in different types, and a value of ${typeName(own.type)} does not fit ` +
      `${typeName(type)}, in which they are compared. Leave the column out with except_columns.`;
    return `CASE WHEN ${lost} THEN ${raise(dialect, 'invalid_value', dialect.literal(problem, STRING), type)} ELSE ${value} END`;
  }
}
