import {
  Column,
  CsvOptions,
  type FileFormat,
  fileFormat,
  is,
  Optional,
  Required,
} from '../../engine/index.js';

export class UploadQuery extends CsvOptions {
  @Optional(fileFormat, 'Default: detected from the content.')
  format?: FileFormat;
}

export class UploadReply {
  @Required(is.text, 'A hash of the content and the options. Use it as `{"source": {"upload": id}}`.')
  id!: string;

  @Required(fileFormat, 'Detected, unless it was given.')
  format!: FileFormat;

  @Required(is.nestedList(Column), "As inferred. In a job, the target's types guide the reading.")
  schema!: readonly Column[];

  @Required(is.count, 'The number of rows.')
  rows!: number;

  @Required(is.count, "The file's size.")
  bytes!: number;

  @Optional(
    is.nested(CsvOptions),
    'The options that were given. A job uses them, unless its own `csv` says otherwise.',
  )
  csv?: CsvOptions;

  @Optional(is.arrayOf(is.text), 'What a job may need an option to settle.')
  warnings?: readonly string[];
}
