import { ApiSchema } from '@nestjs/swagger';
import type { JsonObject } from '../../common/json.js';
import { Optional } from './field.js';
import * as is from './field-types.js';
import { ChangelogRequest, DiffRequest } from './reads.js';
import { ShapingOptions } from './shaping.js';
import { Column, type SnapshotReference } from './table-terms.js';

export type FileFormat = 'parquet' | 'csv' | 'ndjson' | 'json' | 'arrow';

export const fileFormat = is.choice(['parquet', 'csv', 'ndjson', 'json', 'arrow'], {
  jsonl: 'ndjson',
  jsonlines: 'ndjson',
});

@ApiSchema({ name: 'CsvOptionsDto' })
export class CsvOptions {
  @Optional(is.text, 'CSV: the character between cells. Default: detected.')
  readonly delimiter?: string;

  @Optional(is.text, 'CSV: such as `utf-8`, `utf-16le` or `windows-1252`. Default: detected.')
  readonly encoding?: string;

  @Optional(
    is.flag,
    'CSV: `false` for a file without a header, whose columns `schema` names in order. `true` says that the first line is the header. Default: detected.',
  )
  readonly header?: boolean;

  @Optional(is.text, 'CSV: what stands before a quote inside quotes, `"` or `\\`. Default: detected.')
  readonly escape?: string;

  @Optional(is.count, 'CSV: lines above the header. Default: detected.')
  readonly skip_rows?: number;

  @Optional(is.text, 'CSV: the decimal mark, `.` or `,`. Default: detected.')
  readonly decimal?: string;

  @Optional(is.text, 'CSV: such as `dd/MM/yyyy`. Default: detected.')
  readonly date_format?: string;

  @Optional(is.either(is.anyText, is.arrayOf(is.anyText)), 'CSV: the text, or texts, that stand for null.')
  readonly null?: string | readonly string[];
}

@ApiSchema({ name: 'SourceDto' })
export class Source extends ShapingOptions {
  @Optional(
    is.sourceRows,
    'Inline rows. A source has exactly one of `rows`, `upload`, `files`, `table`, `changelog` and `diff`.',
  )
  readonly rows?: readonly (JsonObject | null)[];

  @Optional(is.text, 'The id that `POST /v1/uploads` gave.')
  readonly upload?: string;

  @Optional(is.text, 'A location or glob of Parquet, CSV, JSON Lines, JSON or Arrow files, gzipped or not.')
  readonly files?: string;

  @Optional(is.table, 'Another table.')
  readonly table?: string;

  @Optional(is.nested(ChangelogRequest), "Another table's changes.")
  readonly changelog?: ChangelogRequest;

  @Optional(is.nested(DiffRequest), 'The changes that would turn one table into another.')
  readonly diff?: DiffRequest;

  @Optional(is.snapshot, 'With `table`: the snapshot to read. Default: the current one.')
  readonly at?: SnapshotReference;

  @Optional(fileFormat, 'With `files` or `upload`. Default: detected.')
  readonly format?: FileFormat;

  @Optional(
    is.nestedList(Column),
    "With `rows`, `files` or `upload`. Default: the target's types, else inferred.",
  )
  readonly schema?: readonly Column[];

  @Optional(is.nested(CsvOptions), 'With `files` or `upload`: settles what is ambiguous in CSV.')
  readonly csv?: CsvOptions;
}
