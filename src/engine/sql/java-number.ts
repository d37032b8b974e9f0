import { lambda, once } from './bind.js';

// Spark prints floats and doubles with Java's `toString`. Java 17 mostly gives the shortest digits that read
// back, as DuckDB does, but more for large numbers, powers of two and subnormals. Row hashes depend on them.

interface Binary {
  readonly bits: number;
  readonly minExponent: number;
}

const FORMATS = { float: { bits: 24, minExponent: -126 }, double: { bits: 53, minExponent: -1022 } };
const WORKING_DIGITS = 37;

/** `1.25E7` from DuckDB's `12500000.0` or `1.25e+07`. */
function scientific(text: string): string {
  return once(text, (number) => {
    const mantissa = `split_part(${number}, 'e', 1)`;
    const digits = `replace(${mantissa}, '.', '')`;
    const exponent =
      `coalesce(TRY_CAST(split_part(${number}, 'e', 2) AS INTEGER), 0) + length(split_part(${mantissa}, '.', 1))` +
      ` - length(regexp_extract(${digits}, '^0*')) - 1`;
    const significant = once(
      `trim(${digits}, '0')`,
      (all) => `${all}[1] || '.' || coalesce(nullif(${all}[2:], ''), '0')`,
    );
    return `${significant} || 'E' || (${exponent})`;
  });
}

/** Java prints a whole number that fits a long in full, but for digits far below its precision. */
function wholeDigits(size: string, exponent: string, { bits }: Binary): string {
  const unit = `CAST(pow(10, floor(greatest(${exponent} - ${bits + 1}, 0) * log10(2))) AS HUGEINT)`;
  return once(
    unit,
    (step) => `CAST((CAST(${size} AS HUGEINT) + ${step} // 2) // ${step} * ${step} AS VARCHAR)`,
  );
}

/** Java's digit loop: it stops at the first digit, from the second on, that lies strictly within the margin. */
function loopDigits(size: string, exponent: string, { bits, minExponent }: Binary): string {
  const text = `format('{:.${WORKING_DIGITS - 1}e}', ${size})`;
  const significand = `CAST(${size} / pow(2, greatest(${exponent}, ${minExponent}) - ${bits - 1}) AS BIGINT)`;
  const exact = `CAST(replace(${text}[:${WORKING_DIGITS + 1}], '.', '') AS HUGEINT)`;
  const units = `list_transform(range(35, 18, -1), ${lambda((zeros) => `CAST('1' || repeat('0', ${zeros}) AS HUGEINT)`)})`;
  const digits = once(exact, (value) => {
    const margin = `${value} // ${significand} // (CASE WHEN ${size} = pow(2, ${exponent}) THEN 4 ELSE 2 END)`;
    const near = lambda((unit) => `least(${value} % ${unit}, ${unit} - ${value} % ${unit}) < ${margin}`);
    return once(
      `list_filter(${units}, ${near})[1]`,
      (unit) => `(${value} + ${unit} // 2 - 1 + ${value} // ${unit} % 2) // ${unit} * ${unit}`,
    );
  });
  return `${digits} || 'e' || (CAST(${text}[${WORKING_DIGITS + 3}:] AS INTEGER) - ${WORKING_DIGITS - 1})`;
}

function digitsOf(magnitude: string, format: Binary): string {
  return once(`CAST(${magnitude} AS DOUBLE)`, (size) => {
    // log2 rounds up just below a power of two.
    const exponent = `floor(log2(${size})) - CAST(pow(2, floor(log2(${size}))) > ${size} AS INTEGER)`;
    return once(exponent, (power) => {
      const looped = [
        `${power} NOT BETWEEN ${format.minExponent} AND 62`,
        `${size} = pow(2, ${power})`,
        ...(format === FORMATS.float ? [printsTie(magnitude)] : []),
      ];
      return (
        `CASE WHEN ${power} BETWEEN ${format.bits} AND 62 THEN ${wholeDigits(size, power, format)}` +
        ` WHEN ${looped.join(' OR ')} THEN ${loopDigits(size, power, format)} ELSE CAST(${magnitude} AS VARCHAR) END`
      );
    });
  });
}

/** A float midway between its two shortest spellings: DuckDB prints one more digit, and Java the even one. */
function printsTie(magnitude: string): string {
  const text = `CAST(${magnitude} AS VARCHAR)`;
  return `(strlen(${text}) > 8 AND CAST(${text} AS DOUBLE) = CAST(${magnitude} AS DOUBLE))`;
}

/** DuckDB SQL for Java 17's text of a float or double. */
export function javaNumber(sql: string, kind: 'float' | 'double'): string {
  return once(sql, (value) => {
    const magnitude = `abs(${value})`;
    const plain = `${magnitude} >= 1e-3 AND ${magnitude} < 1e7`;
    const finite = once(digitsOf(magnitude, FORMATS[kind]), (digits) =>
      kind === 'float'
        ? `CASE WHEN ${plain} THEN CAST(CAST(${digits} AS DOUBLE) AS VARCHAR) ELSE ${scientific(digits)} END`
        : scientific(digits),
    );
    const agrees = kind === 'float' ? `${plain} AND NOT ${printsTie(magnitude)}` : plain;
    return (
      `CASE WHEN ${value} IS NULL OR ${value} = 0 OR (${agrees}) THEN CAST(${value} AS VARCHAR)` +
      ` WHEN isnan(${value}) THEN 'NaN' ELSE (CASE WHEN ${value} < 0 THEN '-' ELSE '' END)` +
      ` || (CASE WHEN isinf(${value}) THEN 'Infinity' ELSE ${finite} END) END`
    );
  });
}
