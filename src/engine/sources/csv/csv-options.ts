import { VarveError } from '../../../common/errors.js';
import type { CsvOptions } from '../../requests/index.js';
import { checkEncoding } from '../local/text-encoding.js';
import type { StyleChoices } from './column-profile.js';
import { dateFormatStyle } from './date-format.js';
import { DAY_FIRST, MONTH_FIRST } from './date-styles.js';
import { DECIMAL_COMMA, DECIMAL_POINT } from './number-styles.js';

export function checkCsvOptions(options: CsvOptions = {}): void {
  const { delimiter, encoding, decimal, escape } = options;
  if (delimiter !== undefined && !/^[^"\r\n]{1,8}$/.test(delimiter)) {
    throw new VarveError(
      'invalid_request',
      '"csv.delimiter" must be one to eight characters, with no quote or line break.',
    );
  }
  if (decimal !== undefined && decimal !== '.' && decimal !== ',') {
    throw new VarveError('invalid_request', '"csv.decimal" must be "." or ",".');
  }
  if (escape !== undefined && escape !== '"' && escape !== '\\') {
    throw new VarveError('invalid_request', '"csv.escape" must be a quote or a backslash.');
  }
  if (encoding !== undefined) checkEncoding(encoding);
  styleChoices(options);
}

export function styleChoices({ decimal, date_format }: CsvOptions): StyleChoices {
  const number = decimal === ',' ? DECIMAL_COMMA : DECIMAL_POINT;
  const date = date_format === undefined ? undefined : dateFormatStyle(date_format);
  return {
    numbers: decimal === undefined ? [DECIMAL_POINT, DECIMAL_COMMA] : [number, number],
    dates: date ? [date, date] : [DAY_FIRST, MONTH_FIRST],
  };
}
