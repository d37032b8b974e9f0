import { BOOLEAN, type DataType, field, INT, STRING } from '../../../../common/schema.js';
import { lambda } from '../../bind.js';
import { asSparkReads, coerce, unify } from '../cast.js';
import { isIntegral, sparkType } from '../coercion.js';
import { MAX_PADDED_LENGTH } from '../growth.js';
import { constant, failure, type Site, sqlCast, type Value } from '../value.js';
import {
  aliases,
  ANY_NUMBER,
  constantInteger,
  defined,
  type Definitions,
  render,
  simple,
} from './definition.js';

export const STRINGS_TYPE: DataType = { kind: 'array', element: field('element', STRING) };
const BINARY: DataType = { kind: 'binary' };

const isBinary = ({ type }: Value): boolean => sparkType(type).kind === 'binary';

/** Binary stays as it is; all else becomes a string. */
function textOrBytes(site: Site, value: Value): Value {
  return isBinary(value) ? asSparkReads(site, value) : coerce(site, value, STRING);
}

function text(site: Site, value: Value): Value {
  if (isBinary(value)) site.refuse(`${site.name} does not take binary values. Cast them to string.`);
  return coerce(site, value, STRING);
}

function concat(site: Site, ...args: Value[]): Value {
  if (args.some(({ type }) => type.kind === 'array')) {
    const { type, values } = unify(site, args);
    return render(site, type, values, {
      duckdb: (...lists) =>
        `CASE WHEN ${lists.map((list) => `${list} IS NOT NULL`).join(' AND ')} THEN flatten([${lists.join(', ')}]) END`,
      spark: (...lists) => `concat(${lists.join(', ')})`,
    });
  }
  const type = args.every(isBinary) ? BINARY : STRING;
  const halves = (parts: readonly string[]): string =>
    parts.length < 3
      ? parts.join(' || ')
      : `(${halves(parts.slice(0, parts.length >> 1))}) || (${halves(parts.slice(parts.length >> 1))})`;
  const parts = args.map((arg) => coerce(site, arg, type).sql);
  return { sql: site.dialect.hasSparkFunctions ? `concat(${parts.join(', ')})` : `(${halves(parts)})`, type };
}

function concatWithSeparator(site: Site, separator: Value, ...args: Value[]): Value {
  const parts = args.map((arg) => coerce(site, arg, arg.type.kind === 'array' ? STRINGS_TYPE : STRING));
  const lists = parts.map(({ sql, type }) => (type.kind === 'array' ? sql : `[${sql}]`));
  const between = coerce(site, separator, STRING).sql;
  const flattens = !site.dialect.hasSparkFunctions && parts.some(({ type }) => type.kind === 'array');
  const items = flattens ? [`flatten([${lists.join(', ')}])`] : parts.map(({ sql }) => sql);
  return { sql: `concat_ws(${between}, ${items.join(', ')})`, type: STRING };
}

/** Spark counts from 1, takes 0 for 1, and counts a negative position from the end. */
function substring(value: string, position: string, length = '2147483647'): string {
  const start = `CAST(CASE WHEN ${position} > 0 THEN ${position} - 1 WHEN ${position} < 0 THEN length(${value}) + ${position} ELSE ${position} END AS BIGINT)`;
  const count = `CASE WHEN ${length} + least(${start}, 0) < 0 THEN 0 ELSE ${length} + least(${start}, 0) END`;
  return `substring(${value}, ${start} - least(${start}, 0) + 1, ${count})`;
}

function trimming(name: string) {
  return defined(1, 2, (site, ...args) =>
    render(
      site,
      STRING,
      args.map((arg) => text(site, arg)),
      {
        // With two arguments, the characters come first. DuckDB's default would take all of Unicode's spaces.
        duckdb: (first, second?: string) =>
          second === undefined ? `${name}(${first}, ' ')` : `${name}(${second}, ${first})`,
      },
    ),
  );
}

function pad(site: Site, value: Value, length: Value, filler = constant(site, ' ', STRING)): Value {
  const tooLong = failure(site, STRING, `pads to more than ${MAX_PADDED_LENGTH} characters.`);
  return render(site, STRING, [text(site, value), coerce(site, length, INT), text(site, filler)], {
    duckdb: (short, wanted, fill) =>
      `CASE WHEN ${wanted} <= 0 AND ${fill} IS NOT NULL THEN left(${short}, 0) WHEN ${fill} = '' THEN left(${short}, ${wanted})` +
      ` WHEN ${wanted} > ${MAX_PADDED_LENGTH} THEN ${tooLong} ELSE ${site.name}(${short}, ${wanted}, ${fill}) END`,
  });
}

function locate(needle: string, haystack: string, from = '1'): string {
  const found = `instr(substring(${haystack}, ${from}), ${needle})`;
  return (
    `CASE WHEN ${from} IS NULL THEN 0 WHEN ${needle} IS NULL OR ${haystack} IS NULL THEN NULL WHEN ${from} < 1 THEN 0` +
    ` WHEN ${needle} = '' THEN 1 WHEN ${found} = 0 THEN 0 ELSE ${found} + ${from} - 1 END`
  );
}

/** DuckDB maps one letter to one letter. Java writes some capitals as two, and knows the final sigma. */
const UPPER_PAIRS = ['ß', 'ŉ', 'ǰ', 'ΐ', 'ΰ', 'և', 'ﬀ', 'ﬁ', 'ﬂ', 'ﬃ', 'ﬄ'];

function upper(value: string): string {
  const expanded = UPPER_PAIRS.reduce(
    (sql, letter) => `replace(${sql}, '${letter}', '${letter.toUpperCase()}')`,
    value,
  );
  return `upper(CASE WHEN strlen(${value}) = length(${value}) THEN ${value} ELSE ${expanded} END)`;
}

function lower(value: string): string {
  const special = `regexp_replace(replace(${value}, 'İ', 'i\u0307'), '(\\pL)Σ(\\PL|$)', '\\1ς\\2', 'g')`;
  return `lower(CASE WHEN strlen(${value}) = length(${value}) THEN ${value} ELSE ${special} END)`;
}

function digest(site: Site, value: Value, name: string, spark?: (bytes: string) => string): Value {
  if (!isBinary(value) && sparkType(value.type).kind !== 'string' && value.type.kind !== 'null') {
    site.refuse(`${site.name} takes a string or binary value. Cast this one to string.`);
  }
  return render(site, STRING, [textOrBytes(site, value)], { duckdb: (bytes) => `${name}(${bytes})`, spark });
}

function measure(ofText: string) {
  return defined(1, 1, (site, value) =>
    render(site, INT, [textOrBytes(site, value)], {
      duckdb: (x) => `${isBinary(value) ? 'octet_length' : ofText}(${x})`,
    }),
  );
}

export const STRINGS: Definitions = {
  ...aliases('concat ||', defined(1, ANY_NUMBER, concat)),
  concat_ws: defined(2, ANY_NUMBER, concatWithSeparator),
  ...aliases('length len char_length character_length', measure('length')),
  octet_length: measure('strlen'),
  ...aliases('upper ucase', simple([STRING], STRING, upper)),
  ...aliases('lower lcase', simple([STRING], STRING, lower)),
  ...aliases(
    'substring substr',
    defined(2, 3, (site, value, ...numbers) =>
      render(site, STRING, [text(site, value), ...numbers.map((number) => coerce(site, number, INT))], {
        duckdb: substring,
      }),
    ),
  ),
  left: simple([STRING, INT], STRING, (value, count) => `left(${value}, ${count} - least(${count}, 0))`),
  right: simple([STRING, INT], STRING, (value, count) => `right(${value}, ${count} - least(${count}, 0))`),
  trim: trimming('trim'),
  ltrim: trimming('ltrim'),
  rtrim: trimming('rtrim'),
  btrim: simple([STRING, STRING], STRING, {
    optional: 1,
    duckdb: (value, characters = "' '") => `trim(${value}, ${characters})`,
  }),
  ...aliases('lpad rpad', defined(2, 3, pad)),
  replace: simple([STRING, STRING, STRING], STRING, {
    optional: 1,
    duckdb: (value, from, to = "''") => `replace(${value}, ${from}, ${to})`,
  }),
  translate: simple(
    [STRING, STRING, STRING],
    STRING,
    (value, from, to) => `translate(${value}, ${from}, ${to})`,
  ),
  instr: simple([STRING, STRING], INT, (haystack, needle) => `instr(${haystack}, ${needle})`),
  ...aliases('locate position', simple([STRING, STRING, INT], INT, { optional: 1, duckdb: locate })),
  contains: simple([STRING, STRING], BOOLEAN, (value, part) => `contains(${value}, ${part})`),
  endswith: simple([STRING, STRING], BOOLEAN, (value, end) => `ends_with(${value}, ${end})`),
  split_part: defined(3, 3, (site, value, delimiter, part) => {
    if (part.constant === 0n) site.refuse('split_part counts its parts from 1.');
    return render(site, STRING, [text(site, value), text(site, delimiter), coerce(site, part, INT)], {
      duckdb: (whole, by, at) =>
        `CASE WHEN ${whole} IS NOT NULL AND ${by} IS NOT NULL AND ${at} IS NOT NULL` +
        ` THEN CASE WHEN ${at} = 0 THEN ${failure(site, STRING, 'asks split_part for part 0, but parts count from 1.')}` +
        ` ELSE coalesce((CASE WHEN ${by} = '' THEN [${whole}] ELSE string_split(${whole}, ${by}) END)[${at}], '') END END`,
    });
  }),
  substring_index: simple([STRING, STRING, INT], STRING, (value, delimiter, count) => {
    const parts = `string_split(${value}, ${delimiter})`;
    const kept = `CASE WHEN ${count} >= 0 THEN ${parts}[:${count}] WHEN ${count} < 0 THEN ${parts}[greatest(len(${parts}) + ${count}, 0) + 1:] END`;
    return `CASE WHEN ${delimiter} = '' AND ${count} IS NOT NULL THEN left(${value}, 0) WHEN ${value} IS NOT NULL AND ${count} IS NOT NULL THEN concat_ws(${delimiter}, ${kept}) END`;
  }),
  initcap: simple([STRING], STRING, (value) => {
    const capitalised = lambda((word) => `${upper(`${word}[1]`)}[1] || ${lower(`${word}[2:]`)}`);
    return `array_to_string(list_transform(string_split(${value}, ' '), ${capitalised}), ' ')`;
  }),
  reverse: simple(
    [STRING],
    STRING,
    (value) =>
      `array_to_string(list_reverse(regexp_extract_all(${value}, '(?s).')), '') || left(${value}, 0)`,
  ),
  ascii: simple([STRING], INT, (value) => `ascii(${value})`),
  md5: defined(1, 1, (site, value) => digest(site, value, 'md5')),
  ...aliases(
    'sha sha1',
    defined(1, 1, (site, value) => digest(site, value, 'sha1')),
  ),
  sha2: defined(2, 2, (site, value, bits) => {
    if (![0, 256].includes(constantInteger(site, bits, 'length')))
      site.refuse('sha2 is available with 256 bits only.');
    return digest(site, value, 'sha256', (bytes) => `sha2(${bytes}, 256)`);
  }),
  hex: defined(1, 1, (site, value) => {
    const whole = isIntegral(value.type);
    if (!whole && !isBinary(value) && value.type.kind !== 'string')
      site.refuse('hex takes an integer, a string or binary.');
    return render(site, STRING, [whole ? coerce(site, value, { kind: 'long' }) : value], {
      duckdb: (x) => `hex(${x})`,
    });
  }),
  uuid: defined(0, 0, (site) => ({ sql: sqlCast(site, 'uuid()', STRING), type: STRING, safe: true })),
};
