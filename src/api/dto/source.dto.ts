import type { JsonObject } from '../../common/json.js';
import type { CsvOptions, FileFormat, Source } from '../../engine/requests/requests.js';
import { ChangelogSourceDto } from '../changelog/changelog.dto.js';
import { Optional } from './field.js';
import * as is from './field-types.js';
import { ColumnDto } from './table-terms.dto.js';

export const fileFormat = is.choice(['parquet', 'csv', 'ndjson', 'json', 'arrow'], {
  jsonl: 'ndjson',
  jsonlines: 'ndjson',
});

export class CsvOptionsDto implements CsvOptions {
  @Optional(is.text, 'CSV: the character between cells. Default: detected.')
  delimiter?: string;

  @Optional(is.text, 'CSV: such as `utf-8`, `utf-16le` or `windows-1252`. Default: detected.')
  encoding?: string;

  @Optional(is.count, 'CSV: lines above the header. Default: detected.')
  skip_rows?: number;

  @Optional(is.text, 'CSV: the decimal mark, `.` or `,`. Default: detected.')
  decimal?: string;

  @Optional(is.text, 'CSV: such as `dd/MM/yyyy`. Default: detected.')
  date_format?: string;

  @Optional(is.either(is.anyText, is.arrayOf(is.anyText)), 'CSV: the text, or texts, that stand for null.')
  null?: string | readonly string[];
}

export class SourceDto implements Source {
  @Optional(
    is.sourceRows,
    'Inline rows. A source has exactly one of `rows`, `upload`, `files`, `table` and `changelog`.',
  )
  rows?: readonly JsonObject[];

  @Optional(is.text, 'The id that `POST /v1/uploads` gave.')
  upload?: string;

  @Optional(is.text, 'A location or glob of Parquet, CSV, JSON Lines, JSON or Arrow files, gzipped or not.')
  files?: string;

  @Optional(is.table, 'Another table.')
  table?: string;

  @Optional(is.nested(ChangelogSourceDto), "Another table's changes.")
  changelog?: ChangelogSourceDto;

  @Optional(is.snapshot, 'With `table`: the snapshot to read. Default: the current one.')
  at?: string;

  @Optional(fileFormat, 'With `files` or `upload`. Default: detected.')
  format?: FileFormat;

  @Optional(
    is.nestedList(ColumnDto),
    "With `rows`, `files` or `upload`. Default: the target's types, else inferred.",
  )
  schema?: readonly ColumnDto[];

  @Optional(is.nested(CsvOptionsDto), 'With `files` or `upload`: settles what is ambiguous in CSV.')
  csv?: CsvOptionsDto;
}
