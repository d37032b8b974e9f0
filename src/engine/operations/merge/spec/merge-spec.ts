import { refuseRequest, VarveError } from '../../../../common/errors.js';
import { isAmong } from '../../../../common/schema.js';
import { parseTimestamp } from '../../../../common/time.js';
import { parseOpenEnd } from '../../../reads/scan/history-columns.js';
import type { MergeOptions } from '../../../requests/index.js';
import { namesExpected } from '../../../commit/screen-rows.js';
import { namesUsed } from '../../../sql/expressions/index.js';

export type MergeKind = 'upsert' | 'apply';

type Defaulted =
  | 'change_tracking_mode'
  | 'business_keys'
  | 'except_columns'
  | 'order_by'
  | 'dedupe_keys'
  | 'sequence_by'
  | 'null_key_policy'
  | 'delete_missing'
  | 'guards';

/** A job's or a flow's options, checked and with every default that does not depend on the table. */
export interface MergeSpec extends Omit<MergeOptions, Defaulted>, Required<Pick<MergeOptions, Defaulted>> {
  readonly kind: MergeKind;
  /** Every name by which an option may read a column of the source. */
  readonly mentions: readonly string[];
  /** The excepted columns that no option reads. They are never parsed, so they cannot fail the job. */
  readonly unread: readonly string[];
}

export const ASSIGNMENTS = ['on_insert_set', 'on_delete_set'] as const;

const NEED_KEYS = [
  'tracked_columns',
  'order_by',
  'dedupe_keys',
  'sequence_by',
  'delete_when',
  'delete_missing',
  ...ASSIGNMENTS,
] as const;

/** The one way from a request's options to a merge's, for jobs and flows. It needs neither table nor source. */
export function resolveMerge(kind: MergeKind, options: MergeOptions): MergeSpec {
  const {
    business_keys = [],
    except_columns = [],
    order_by = [],
    dedupe_keys = [],
    sequence_by = [],
  } = options;
  const { delete_missing = false, guards, tracked_columns = [] } = options;
  if (business_keys.length === 0) checkKeyless(kind, options);
  checkCombinations(options);
  parseOpenEnd(options.default_expiry_value);
  const mentions = [
    ...[business_keys, tracked_columns, order_by, dedupe_keys, sequence_by].flat(),
    ...expressionsOf(options).flatMap(([option, text]) => namesUsed(text, option)),
    ...namesExpected(options),
  ];
  return {
    ...options,
    kind,
    change_tracking_mode: options.change_tracking_mode ?? 'current_only',
    business_keys,
    except_columns,
    order_by,
    dedupe_keys,
    sequence_by,
    null_key_policy: options.null_key_policy ?? 'error',
    delete_missing,
    // An empty file must not close a whole table.
    guards: { ...guards, min_source_rows: guards?.min_source_rows ?? (delete_missing ? 1 : 0) },
    mentions,
    unread: except_columns.filter((name) => !isAmong(name, mentions)),
  };
}

function checkKeyless(kind: MergeKind, options: MergeOptions): void {
  if (kind === 'upsert') refuseRequest('An upsert needs business_keys.');
  if (options.change_tracking_mode === 'track_history')
    refuseRequest('track_history needs keys to keep versions of.');
  const option = NEED_KEYS.find((name) => options[name]);
  if (option) refuseRequest(`${option} needs keys. Without them, apply takes rows as a multiset.`);
}

function checkCombinations(options: MergeOptions): void {
  if (options.sequence_by?.length && options.delete_missing) {
    refuseRequest(
      'sequence_by cannot be combined with delete_missing: a missing row has no place in the sequence.',
    );
  }
  const assigned = Object.keys({ ...options.on_insert_set, ...options.on_delete_set });
  const key = options.business_keys?.find((name) =>
    isAmong(name, [...(options.except_columns ?? []), ...assigned]),
  );
  if (key !== undefined)
    refuseRequest(
      `The key ${JSON.stringify(key)} cannot be in except_columns, on_insert_set or on_delete_set.`,
    );
}

/** Each expression among the options, with the name of the option that holds it. */
function expressionsOf(options: MergeOptions): [option: string, text: string][] {
  const { delete_when, scope } = options;
  const single = { delete_when, scope, load_ts_expr: timeExpression(options.load_ts_expr, 'load_ts_expr') };
  return [
    ...Object.entries(single).filter((entry): entry is [string, string] => entry[1] !== undefined),
    ...ASSIGNMENTS.flatMap((option) =>
      Object.entries(options[option] ?? {}).map(([name, text]): [string, string] => [
        `${option}.${name}`,
        text,
      ]),
    ),
  ];
}

/** The text of an option that takes an expression or an ISO time, unless it is a time. */
function timeExpression(text: string | undefined, option: string): string | undefined {
  if (text === undefined || parseTimestamp(text) !== undefined) return undefined;
  // As an expression, it would be a subtraction.
  if (!/^\s*\d{4}-\d\d?-\d/.test(text)) return text;
  throw new VarveError(
    'invalid_expression',
    `${option} ${JSON.stringify(text)} is not a valid ISO 8601 time to the microsecond, such as 2024-01-31T12:00:00Z.`,
  );
}
