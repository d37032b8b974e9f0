import { sumOf } from '../../../common/collections.js';
import { must, VarveError } from '../../../common/errors.js';
import type { JsonValue } from '../../../common/json.js';
import { asNullable, field, type Field, indexOfColumn } from '../../../common/schema.js';
import { type ColumnDescription, describeSchema, parseSchema, typeName } from '../../../common/type-names.js';
import { type DataFile, type NewFile, UNKNOWN_BOUNDS } from '../../../formats/data-file.js';
import type { Table } from '../../../formats/table.js';
import type { Transaction } from '../../../formats/transaction.js';
import { baseName, joinLocation } from '../../../storage/location.js';
import { MissingObject } from '../../../storage/object-store.js';
import { keyFilter } from '../../reads/scan/key-pruning.js';
import { countRows, type ScanRequest } from '../../sql/session.js';
import { allOf, columnsOf, sameValue, unionAll } from '../../sql/columns.js';
import type { KeyColumn } from '../../sql/sample-keys.js';
import type { PlanScope } from '../../commit/write-plan.js';
import { readState, stateKeyFolder, stateLost, type StateUpdate } from '../../commit/lasting-state.js';

export const MEMORY_KEYS = ['sequence', 'truncates', 'log-positions'] as const;
export type MemoryKey = (typeof MEMORY_KEYS)[number];
/** The state that lists the dated snapshots which a table has received. */
export const SNAPSHOT_TIMES = 'snapshot-times';
/** The extra column that marks a remembered delete. */
export const DELETE_FLAG = '_varve_delete';

// Segments merge when this many are of like size, so a row is written again only once per power of it.
const FAN_IN = 8;
const MAX_MERGED_ROWS = 4_000_000;
const SEGMENT_RULES = {
  storesPartitionColumns: true,
  compression: 'zstd',
  targetFileBytes: 64 * 2 ** 20,
} as const;
// Above any id that a table gives out, and below those that Iceberg reserves.
const FIRST_EXTRA_ID = 2_147_000_000;

type Segment = {
  readonly name: string;
  readonly size: number;
  readonly rows: number;
  /** Of the first key column, as text, where its values are integers or text. */
  readonly range?: {
    readonly type: string;
    readonly integers: boolean;
    readonly min: string;
    readonly max: string;
  };
};

export interface MemoryLayout {
  /** Columns of the table. */
  readonly keys: readonly string[];
  /** Columns that follow the table's own. */
  readonly extra: readonly ColumnDescription[];
  /** Whatever else the owner keeps. */
  readonly note: JsonValue;
}

interface Stored extends MemoryLayout {
  readonly segments: readonly Segment[];
}

/**
 * Rows remembered with a table, by key, in immutable Parquet segments. They have the table's columns under
 * the table's own ids, so they follow its renames, and then the layout's extra columns.
 */
export class KeyedMemory {
  constructor(
    private readonly scope: PlanScope,
    private readonly transaction: Transaction,
    private readonly key: MemoryKey,
    readonly layout: MemoryLayout,
    private readonly segments: readonly Segment[] = [],
  ) {}

  static async read(
    scope: PlanScope,
    transaction: Transaction,
    key: MemoryKey,
  ): Promise<KeyedMemory | undefined> {
    const state = await readState(scope.table, key);
    if (!state) return undefined;
    const { segments, ...layout } = state.value as unknown as Stored;
    return new KeyedMemory(scope, transaction, key, layout, segments);
  }

  get fields(): Field[] {
    const extra = parseSchema(this.layout.extra).map((column, at) => ({
      ...column,
      id: FIRST_EXTRA_ID + at,
    }));
    const { schema } = this.transaction.metadata;
    return [...schema.map(asNullable), ...extra];
  }

  get keyIndexes(): number[] {
    return this.layout.keys.map((name) => {
      const index = indexOfColumn(this.transaction.metadata.schema, name);
      if (index >= 0) return index;
      throw new VarveError(
        'settings_conflict',
        `The table's memory is keyed by "${name}", which it no longer has. Send "reset_state": true.`,
      );
    });
  }

  get keyColumns(): KeyColumn[] {
    return this.keyIndexes.map((index) => ({ sql: `c${index}`, field: must(this.fields[index]) }));
  }

  /** Refuses to go on under other keys or extra columns than those stored. */
  requireLayout({ keys, extra }: MemoryLayout): void {
    const shape = (names: readonly string[], columns: readonly ColumnDescription[]): string =>
      [...names.toSorted(), ...columns.map(({ name, type }) => `${name} ${type}`)].join(', ').toLowerCase();
    const [stored, wanted] = [shape(this.layout.keys, this.layout.extra), shape(keys, extra)];
    if (stored === wanted) return;
    throw new VarveError(
      'settings_conflict',
      `The table remembers events by (${stored}), but this job has (${wanted}). Send the same keys and sequence, ` +
        'in the same types, or "reset_state": true to forget them.',
    );
  }

  /** With one more extra column, which is null in what is remembered already. */
  extendedBy(column: Field): KeyedMemory {
    const layout = { ...this.layout, extra: [...this.layout.extra, ...describeSchema([column])] };
    return new KeyedMemory(this.scope, this.transaction, this.key, layout, this.segments);
  }

  /** Whether two relations' rows have the same key. */
  sameKey(left: string, right: string): string {
    const { fields, scope } = this;
    return allOf(
      this.keyIndexes.map((at) =>
        sameValue(scope.session.dialect, `${left}${at}`, `${right}${at}`, must(fields[at])),
      ),
    );
  }

  /** The remembered rows of the keys in `keys`, which has them under the table's column numbers. */
  async recall(keys: string): Promise<string> {
    const { session } = this.scope;
    const columns = this.keyColumns;
    const all = this.segments.map((segment) => this.fileOf(segment));
    const files =
      all.length === 0 ? all : all.filter(await keyFilter(session, keys, columns.slice(0, 1), all));
    const wanted = `(SELECT ${columns.map(({ sql }) => sql).join(', ')} FROM ${keys} s)`;
    return this.gather(files, `SEMI JOIN ${wanted} s ON ${this.sameKey('t.c', 's.c')}`);
  }

  recallAll(filter = ''): Promise<string> {
    const files = this.segments.map((segment) => this.fileOf(segment));
    return this.gather(files, filter);
  }

  /** Adds `count` rows. `thin` may drop rows that others supersede, whenever segments merge. */
  remember(
    rows: string,
    count: number,
    change: { note?: JsonValue; thin?: (rows: string) => string } = {},
  ): StateUpdate {
    return this.replacing(count === 0 ? [] : this.dueToMerge(count), change.note, async (merged) => {
      if (count === 0) return undefined;
      const parts = merged.length === 0 ? [rows] : [rows, await this.gather(merged, '')];
      const all = `(${unionAll(parts.map((from) => `SELECT ${columnsOf(this.fields).join(', ')} FROM ${from} r`))})`;
      return merged.length > 0 && change.thin ? change.thin(all) : all;
    });
  }

  /** Rewrites every segment with the rows that `filter`, which follows `FROM rows t`, keeps. Undefined if it keeps all. */
  async keepOnly(filter: string): Promise<StateUpdate | undefined> {
    const kept = await this.recallAll(filter);
    if ((await countRows(this.scope.session, kept)) === sumOf(this.segments, ({ rows }) => rows))
      return undefined;
    return this.replacing(this.segments, undefined, () => Promise.resolve(kept));
  }

  /** The memory of a table whose schema changes. Undefined if it can stay as it is. */
  afterAlter(keys: readonly string[]): StateUpdate | undefined {
    const { scope, transaction, key, layout, segments } = this;
    const altered = new KeyedMemory(scope, transaction, key, { ...layout, keys }, segments);
    if (transaction.rewrite)
      return altered.replacing(segments, undefined, (files) => altered.gather(files, ''));
    const isRenamed = keys.some((name, at) => name !== layout.keys[at]);
    return isRenamed ? altered.replacing([], undefined, () => Promise.resolve(undefined)) : undefined;
  }

  private replacing(
    replaced: readonly Segment[],
    note: JsonValue | undefined,
    rowsFor: (replaced: DataFile[]) => Promise<string | undefined>,
  ): StateUpdate {
    return {
      key: this.key,
      write: async (folder, store) => {
        const from = await rowsFor(replaced.map((segment) => this.fileOf(segment)));
        const written = from
          ? await this.scope.session.writeFiles({
              store,
              rows: { fields: this.fields, from },
              orderBy: this.keyIndexes.map((index) => `c${index}`).join(', '),
              partitionFields: [],
              rules: SEGMENT_RULES,
              folderFor: () => folder,
            })
          : [];
        const segments = [
          ...this.segments.filter((segment) => !replaced.includes(segment)),
          ...written.map((file) => this.segmentOf(file)),
        ];
        const stored: Stored = { ...this.layout, note: note ?? this.layout.note, segments };
        return { value: stored as unknown as JsonValue, files: segments.map(({ name }) => name) };
      },
    };
  }

  private dueToMerge(added: number): Segment[] {
    const tier = (rows: number): number => Math.floor(Math.log(rows) / Math.log(FAN_IN));
    let merged: Segment[] = [];
    for (;;) {
      const total = added + sumOf(merged, ({ rows }) => rows);
      const peers = this.segments.filter(
        (segment) => !merged.includes(segment) && tier(segment.rows) <= tier(total),
      );
      if (peers.length < FAN_IN - 1 || total + sumOf(peers, ({ rows }) => rows) > MAX_MERGED_ROWS)
        return merged;
      merged = [...merged, ...peers];
    }
  }

  private async gather(files: readonly DataFile[], filter: string): Promise<string> {
    const { store, metadata, rewrite } = this.transaction;
    const readAs = rewrite?.readAs.map(asNullable) ?? [];
    const request: ScanRequest = {
      store,
      slices: files.map((file) => ({ file })),
      fields: this.fields.map((column, at) => readAs[at] ?? column),
      matching: metadata.matching,
    };
    try {
      return await this.scope.session.gather(
        request,
        (rows) => `SELECT ${columnsOf(request.fields, 't.c').join(', ')} FROM ${rows} t ${filter}`,
      );
    } catch (error) {
      if (error instanceof MissingObject)
        throw stateLost(must(this.scope.table), this.key, `The file ${baseName(error.location)}`);
      throw error;
    }
  }

  private get firstKey(): Field {
    return must(this.transaction.metadata.schema[must(this.keyIndexes[0])]);
  }

  private segmentOf({ location, size, recordCount, statistics }: NewFile): Segment {
    const { name, type } = this.firstKey;
    const { min, max } = statistics.find(({ path }) => path.length === 1 && path[0]?.name === name) ?? {};
    const integers = typeof min === 'bigint' && typeof max === 'bigint';
    const ranged = integers || (typeof min === 'string' && typeof max === 'string');
    const range = ranged ? { type: typeName(type), integers, min: String(min), max: String(max) } : undefined;
    return { name: baseName(location), size, rows: recordCount, range };
  }

  private fileOf({ name, size, rows, range }: Segment): DataFile {
    const bound = (text: string): bigint | string => (range?.integers ? BigInt(text) : text);
    return {
      location: joinLocation(stateKeyFolder(this.transaction.location, this.key), name),
      size,
      recordCount: rows,
      deletes: undefined,
      partition: [],
      bounds: ({ type }) =>
        range?.type === typeName(type)
          ? { ...UNKNOWN_BOUNDS, min: bound(range.min), max: bound(range.max) }
          : UNKNOWN_BOUNDS,
    };
  }
}

export function memoryLayout(keys: readonly Field[], extra: readonly Field[]): MemoryLayout {
  return { keys: keys.map(({ name }) => name), extra: describeSchema(extra), note: null };
}

/** The name of the extra column that remembers one of the columns of `sequence_by`. */
export function sequenceName(column: string): string {
  return `_varve_sequence_${column.replace(/\W/g, '_')}`;
}

/** Those of these columns that the table remembers a sequence by, in the types that it has for them. */
export async function rememberedSequence(
  table: Table | undefined,
  names: readonly string[],
): Promise<Field[]> {
  const state = names.length > 0 ? await readState(table, 'sequence') : undefined;
  const extra = state ? parseSchema((state.value as unknown as Stored).extra) : [];
  return names.flatMap((name) => {
    const column = extra[indexOfColumn(extra, sequenceName(name))];
    return column ? [field(name, column.type)] : [];
  });
}
