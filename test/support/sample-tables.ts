import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type JsonObject, parseJson, stringifyJson } from '../../src/common/json.js';
import type { DataType, Field } from '../../src/common/schema.js';
import { type ColumnDescription, parseSchema } from '../../src/common/type-names.js';
import type { FormatName } from '../../src/formats/table.js';

type CountsBySnapshot = Readonly<Record<string, Readonly<Record<string, number>>>>;

/** A table that another engine wrote, with the answers that `index.json` in `VARVE_SAMPLE_TABLES` gives for it. */
export interface SampleTable {
  readonly name: string;
  readonly format: FormatName;
  readonly location: string;
  readonly metadataFile?: string;
  readonly partitionColumns?: readonly string[];
  readonly expected: {
    readonly columns: readonly string[];
    readonly columnTypes: readonly string[];
    readonly rowCounts: Readonly<Record<string, number>>;
    readonly rows?: readonly (readonly unknown[])[];
    readonly latestVersion?: string;
    readonly changeFeedFromVersion?: string;
    readonly changeCounts?: CountsBySnapshot;
    readonly commitTimestampsMs?: Readonly<Record<string, number>>;
    readonly currentSnapshotId?: string;
    readonly snapshots?: readonly { id: string; parent: string | null; operation: string }[];
    readonly netChangeCounts?: CountsBySnapshot;
  };
}

/** Declares a suite for each sample table of a format. Without the tables it is skipped, except in CI. */
export function describeSampleTables(format: FormatName, suite: (table: SampleTable) => void): void {
  const folder = process.env.VARVE_SAMPLE_TABLES;
  if (!folder) {
    if (process.env.CI) throw new Error('CI must set VARVE_SAMPLE_TABLES to the folder of sample tables.');
    it.skip(`reads the ${format} tables in VARVE_SAMPLE_TABLES`, () => undefined);
    return;
  }
  const { tables } = parseJson(readFileSync(join(folder, 'index.json'), 'utf8'));
  for (const table of tables.filter((entry) => entry.format === format)) {
    describe(table.name, () => suite({ ...table, location: join(folder, table.dir) }));
  }
}

/** A reply's rows as sorted text, equal to `knownRows` of the same values. Other members are left out. */
export function servedRows(rows: readonly JsonObject[], schema: readonly ColumnDescription[]): string[] {
  const fields = parseSchema(schema);
  return rows.map((row) => rowText(fields, ({ name }) => row[name], 'base64')).sort();
}

/** The index's rows, which are arrays and spell binary in hex and large integers as text. */
export function knownRows({ expected }: SampleTable, schema: readonly ColumnDescription[]): string[] {
  const fields = parseSchema(schema);
  return (expected.rows ?? []).map((row) => rowText(fields, (_, index) => row[index], 'hex')).sort();
}

function rowText(
  fields: readonly Field[],
  valueOf: (column: Field, index: number) => unknown,
  binary: BufferEncoding,
): string {
  return stringifyJson(fields.map((column, index) => normal(valueOf(column, index), column.type, binary)));
}

function normal(value, type: DataType, binary: BufferEncoding): unknown {
  if (value === null || value === undefined) return null;
  switch (type.kind) {
    case 'struct':
      return type.fields.map((member) => normal(value[member.name], member.type, binary));
    case 'array':
      return value.map((element) => normal(element, type.element.type, binary));
    case 'map':
      return value
        .map((entry) =>
          stringifyJson([
            normal(entry.key, type.key.type, binary),
            normal(entry.value, type.value.type, binary),
          ]),
        )
        .sort();
    case 'binary':
    case 'fixed':
      return Buffer.from(value, binary).toString('hex');
    case 'float':
      return String(Math.fround(Number(String(value))));
    case 'double':
      return String(Number(String(value)));
    default:
      return String(value);
  }
}
