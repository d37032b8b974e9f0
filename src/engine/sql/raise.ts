import { randomBytes } from 'node:crypto';
import { ERROR_CODES, type ErrorCode, VarveError } from '../../common/errors.js';
import type { DataType } from '../../common/schema.js';
import type { Dialect } from './dialect.js';

// Engines quote users' values in their own errors. The mark is random, so that no value can pass for it.
const MARK = `varve-${randomBytes(6).toString('hex')}`;

// The engine's own prefix tells a raised error from another error that quotes the query.
const RAISED = new RegExp(
  `(?:Invalid Input Error: |\\[USER_RAISED_EXCEPTION\\] )${MARK}:(\\w+):(.*?):${MARK}`,
  's',
);

const DUCKDB_VALUE_ERROR =
  /^(?:(?:Out of Range|Conversion) Error: |Invalid Input Error: (?=Division by zero|Map keys))(.*)/;
const SPARK_VALUE_ERROR = new RegExp(
  '\\[(?:\\w*ARITHMETIC_OVERFLOW|\\w+_BY_ZERO|CAST_(?:INVALID_INPUT|OVERFLOW)|NUMERIC_\\w*OUT_OF_\\w*RANGE|' +
    'DATETIME_(?:OVERFLOW|FIELD_OUT_OF_BOUNDS)|CANNOT_PARSE_TIMESTAMP|INVALID_ARRAY_INDEX\\w*|' +
    'INVALID_INDEX_OF_ZERO|INVALID_FRACTION_OF_SECOND|DUPLICATED_MAP_KEY|NULL_MAP_KEY|' +
    'INCONSISTENT_BEHAVIOR_CROSS_VERSION\\.PARSE\\w+)(?:\\.\\w+)?\\] (.*)',
);
const JAVA_OVERFLOW = /(?:^|ArithmeticException\W+)((?:long|integer) overflow)/;
const ENGINE_ADVICE = / (?:Use [`'"]?try|If necessary set|You can set|SQLSTATE).*/i;

/** SQL of the given type that fails the query when it is evaluated. `messageSql` is a string expression. */
export function raise(dialect: Dialect, code: ErrorCode, messageSql: string, type: DataType): string {
  return `CAST(${dialect.functions.fail}('${MARK}:${code}:' || coalesce(${messageSql}, '') || ':${MARK}') AS ${dialect.type(type)})`;
}

/** What `raise` raised, or the engine's own complaint about a value: an overflow, a failed cast. */
export function raisedError(engineMessage: string): VarveError | undefined {
  const [, name, message = ''] = RAISED.exec(engineMessage) ?? [];
  const code = ERROR_CODES.find((known) => known === name);
  if (code) return new VarveError(code, message);
  const [, complaint] =
    [DUCKDB_VALUE_ERROR, SPARK_VALUE_ERROR, JAVA_OVERFLOW]
      .map((pattern) => pattern.exec(engineMessage))
      .find(Boolean) ?? [];
  if (complaint === undefined) return undefined;
  const cause = complaint.replace(ENGINE_ADVICE, '').replace(/[.!]$/, '');
  return new VarveError(
    'invalid_value',
    `A value could not be computed: ${cause}. Correct the value, or guard the expression with CASE or try_cast.`,
  );
}
