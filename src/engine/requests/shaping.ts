import { Optional } from './field.js';
import * as is from './field-types.js';

/** What every source takes beside its form. They apply in this order. */
export class ShapingOptions {
  @Optional(
    is.flag,
    'With `files`: whether folders such as `day=2026-01-01` give columns. Default: when the target has the column, an option names it, or a job makes the target.',
  )
  readonly folder_columns?: boolean;

  @Optional(
    is.either(is.textByColumn, is.choice(['snake_case'])),
    'New names by old name, or `snake_case` for every name.',
  )
  readonly rename?: Readonly<Record<string, string>> | 'snake_case';

  @Optional(
    is.assignments,
    'Columns to add or replace. Each expression sees the renamed source, and for files `_file_path`, `_file_name` and `_row_number`.',
  )
  readonly derive?: Readonly<Record<string, string>>;

  @Optional(is.expression, 'Keeps the rows for which it is true. The others count as `filtered`.')
  readonly where?: string;

  @Optional(is.columns, 'Keeps only these columns.')
  readonly columns?: readonly string[];
}
