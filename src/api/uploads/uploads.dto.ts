import type { FileFormat } from '../../engine/requests/requests.js';
import { Optional, Required } from '../dto/field.js';
import * as is from '../dto/field-types.js';
import { CsvOptionsDto, fileFormat } from '../dto/source.dto.js';
import { ColumnDto } from '../dto/table-terms.dto.js';

export class UploadQuery extends CsvOptionsDto {
  @Optional(fileFormat, 'Default: detected from the content.')
  format?: FileFormat;
}

export class UploadReply {
  @Required(is.text, 'A hash of the content. Use it as `{"source": {"upload": id}}`.')
  id!: string;

  @Required(fileFormat, 'Detected, unless it was given.')
  format!: FileFormat;

  @Required(is.nestedList(ColumnDto), "As inferred. In a job, the target's types guide the reading.")
  schema!: readonly ColumnDto[];

  @Required(is.count, 'The number of rows.')
  rows!: number;

  @Required(is.count, "The file's size.")
  bytes!: number;

  @Optional(is.arrayOf(is.text), 'What a job may need an option to settle.')
  warnings?: readonly string[];
}
