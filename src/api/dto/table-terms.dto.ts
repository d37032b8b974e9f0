import type { ColumnDescription } from '../../common/type-names.js';
import type { CreateOptions, HistoryColumnOptions } from '../../engine/requests/requests.js';
import type { FormatName } from '../../formats/table.js';
import { Optional, Required } from './field.js';
import * as is from './field-types.js';

export const tableFormat = is.choice(['delta', 'iceberg']);

export class ColumnDto implements ColumnDescription {
  @Required(is.text, 'Matched without regard to case.')
  name!: string;

  @Required(is.text, 'A Spark SQL type name, such as `string`, `long`, `decimal(10,2)` or `array<int>`.')
  type!: string;

  @Optional(is.flag, 'Default: true.')
  nullable?: boolean;

  @Optional(is.anyText, 'Stored in the schema.')
  comment?: string;
}

export class CreateOptionsDto implements CreateOptions {
  @Optional(tableFormat, 'Default: `delta`, or `iceberg` in a catalog.')
  format?: FormatName;

  @Optional(is.columnsOrNone, 'Columns. On Iceberg also transforms, such as `day(ts)` and `bucket(16, id)`.')
  partition_by?: readonly string[];

  @Optional(is.properties, 'Such as `delta.enableChangeDataFeed` or `write.merge.mode`.')
  table_properties?: Readonly<Record<string, string>>;

  @Optional(is.anyText, "The table's description.")
  comment?: string;
}

export class HistoryColumnsDto implements HistoryColumnOptions {
  @Optional(
    is.text,
    "History: the column where a version starts. Default: the table's own, else `effective_start_ts`.",
  )
  effective_col?: string;

  @Optional(
    is.text,
    "History: the column where a version ends. Default: the table's own, else `effective_end_ts`.",
  )
  expiry_col?: string;

  @Optional(is.text, 'History: the flag of open versions, or null for none. Default: `is_current`.', {
    nullable: true,
  })
  current_col?: string | null;

  @Optional(is.text, 'History: the version number, or null for none. Default: `version`.', { nullable: true })
  version_col?: string | null;

  @Optional(is.time, 'History: the end of open versions, such as `9999-12-31`. Default: null.', {
    nullable: true,
  })
  default_expiry_value?: string | null;
}
