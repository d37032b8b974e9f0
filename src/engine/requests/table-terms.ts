import { ApiSchema } from '@nestjs/swagger';
import type { ColumnDescription } from '../../common/type-names.js';
import type { FormatName } from '../../formats/table.js';
import { Optional, Required } from './field.js';
import * as is from './field-types.js';

export type SnapshotReference = string | number | bigint;
export type EngineChoice = 'duckdb' | 'spark' | 'auto';

export const engineChoice = is.choice(['duckdb', 'spark', 'auto']);
export const tableFormat = is.choice(['delta', 'iceberg']);

@ApiSchema({ name: 'ColumnDto' })
export class Column implements ColumnDescription {
  @Required(is.text, 'Matched without regard to case.')
  readonly name!: string;

  @Required(is.text, 'A Spark SQL type name, such as `string`, `long`, `decimal(10,2)` or `array<int>`.')
  readonly type!: string;

  @Optional(is.flag, 'Default: true.')
  readonly nullable?: boolean;

  @Optional(is.anyText, 'Stored in the schema.')
  readonly comment?: string;
}

@ApiSchema({ name: 'CreateOptionsDto' })
export class CreateOptions {
  @Optional(tableFormat, 'Default: `delta`, or `iceberg` in a catalog.')
  readonly format?: FormatName;

  @Optional(is.columnsOrNone, 'Columns. On Iceberg also transforms, such as `day(ts)` and `bucket(16, id)`.')
  readonly partition_by?: readonly string[];

  @Optional(is.properties, 'Such as `delta.enableChangeDataFeed` or `write.merge.mode`.')
  readonly table_properties?: Readonly<Record<string, string>>;

  @Optional(is.anyText, "The table's description.")
  readonly comment?: string;
}

export class HistoryColumnOptions {
  @Optional(
    is.text,
    "History: the column where a version starts. Default: the table's own, else `effective_start_ts`.",
  )
  readonly effective_col?: string;

  @Optional(
    is.text,
    "History: the column where a version ends. Default: the table's own, else `effective_end_ts`.",
  )
  readonly expiry_col?: string;

  @Optional(is.text, 'History: the flag of open versions, or null for none. Default: `is_current`.', {
    nullable: true,
  })
  readonly current_col?: string | null;

  @Optional(is.text, 'History: the version number, or null for none. Default: `version`.', { nullable: true })
  readonly version_col?: string | null;

  @Optional(is.time, 'History: the end of open versions, such as `9999-12-31`. Default: null.', {
    nullable: true,
  })
  readonly default_expiry_value?: string | null;
}
