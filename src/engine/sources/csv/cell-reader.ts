import { type JsonValue, parseJson } from '../../../common/json.js';
import { type DataType, type Field, isPrimitive, isTemporal } from '../../../common/schema.js';
import { exactRange, isNumeric } from '../../sql/value-ranges.js';
import { type Cell, doesNotFit, invalidValue, type Place } from '../values/cell.js';
import { jsonConverter } from '../values/from-json.js';
import { textParser } from '../values/parse-text.js';
import { ANY_CLOCK } from './date-styles.js';
import type { Style } from './number-styles.js';

export type CellReader = (text: string, place: Place) => Cell;

// How a spreadsheet saves an id that was too long for it: the last digits are gone.
const ROUNDED_BY_SPREADSHEET = /^-?\d(?:\.\d{1,5})?E\+\d\d$/;
const NULL_MARKER = /^(?:null|none|nil|n\/?a|#n\/a|nan|nat|\\n|-+|\?)$/i;

/** Outside text and binary columns, a cell of spaces or `""` is null. Nested values are JSON. */
export function cellReader({ name, type }: Field, style: Style | undefined): CellReader {
  if (type.kind === 'string') return (text) => text;
  const parse =
    isPrimitive(type) && type.kind !== 'variant'
      ? styledParser(textParser(type), type, style)
      : nestedParser(type, name);
  return (cell, place) => {
    const text = cell.trim();
    if (text === '' && type.kind !== 'binary') return null;
    const value = parse(text, place);
    if (value === undefined) throw invalidValue(name, cell, place, doesNotFit(type, wayOut(text, type)));
    return value;
  };
}

type Parser = (text: string, place: Place) => Cell | undefined;

function styledParser(parse: Parser, type: DataType, given: Style | undefined): Parser {
  const style = type.kind === 'time' ? ANY_CLOCK : given;
  if (!style) return parse;
  const isWhole = exactRange(type)?.scale === 0;
  return (text, place) => {
    const plain = style(text);
    return plain === undefined || (isWhole && ROUNDED_BY_SPREADSHEET.test(plain))
      ? undefined
      : parse(plain, place);
  };
}

function nestedParser(type: DataType, name: string): Parser {
  const convert = jsonConverter(type, name);
  return (text, place) => {
    const value = jsonIn(text);
    return value === undefined ? undefined : convert(value, place);
  };
}

function jsonIn(text: string): JsonValue | undefined {
  try {
    return parseJson(text);
  } catch {
    return undefined;
  }
}

function wayOut(text: string, type: DataType): string | undefined {
  if (NULL_MARKER.test(text)) return 'If it stands for no value, list it in "csv.null".';
  if (isTemporal(type)) return 'Correct it, or describe its spelling in "csv.date_format".';
  if (!isNumeric(type)) return undefined;
  if (/E\+/.test(text))
    return 'A spreadsheet may have rounded it: format the column as text there, and save it again.';
  return /[.,]/.test(text) ? 'Correct it, or name the decimal mark in "csv.decimal".' : undefined;
}
