import { refuseRequest, VarveError } from '../../../../common/errors.js';
import { sameName } from '../../../../common/schema.js';
import { parseTimestamp } from '../../../../common/time.js';
import { checkExpression } from '../../../sql/expressions/index.js';
import type { MergeOptions } from '../../../requests/index.js';
import { parseOpenEnd } from '../../../reads/scan/history-columns.js';

export type MergeKind = 'upsert' | 'apply';

const NEED_KEYS = [
  'tracked_columns',
  'order_by',
  'dedupe_keys',
  'sequence_by',
  'delete_when',
  'delete_missing',
  'on_delete_set',
  'on_insert_set',
] as const;

/** All that can be said of the options without the table or the source. */
export function checkMergeOptions(kind: MergeKind, options: MergeOptions): void {
  const keys = options.business_keys ?? [];
  if (keys.length === 0) checkKeyless(kind, options);
  if (options.sequence_by?.length && options.delete_missing) {
    refuseRequest(
      'sequence_by cannot be combined with delete_missing: a missing row has no place in the sequence.',
    );
  }
  const excepted = options.except_columns ?? [];
  const assigned = Object.keys({ ...options.on_insert_set, ...options.on_delete_set });
  for (const key of keys) {
    if ([...excepted, ...assigned].some((name) => sameName(name, key))) {
      refuseRequest(
        `The key ${JSON.stringify(key)} cannot be in except_columns, on_insert_set or on_delete_set.`,
      );
    }
  }

  const { delete_when, scope, load_ts_expr } = options;
  const loadTime =
    load_ts_expr === undefined || parseTimestamp(load_ts_expr) !== undefined ? {} : { load_ts_expr };
  // As an expression, it would be a subtraction.
  if (/^\s*\d{4}-\d\d?-\d/.test(loadTime.load_ts_expr ?? '')) {
    throw new VarveError(
      'invalid_expression',
      `load_ts_expr ${JSON.stringify(load_ts_expr)} is not a valid ISO 8601 time to the microsecond, such as 2024-01-31T12:00:00Z.`,
    );
  }
  for (const [option, text] of Object.entries({ delete_when, scope, ...loadTime })) {
    if (text !== undefined) checkExpression(text, option);
  }
  for (const option of ['on_insert_set', 'on_delete_set'] as const) {
    for (const [name, text] of Object.entries(options[option] ?? {}))
      checkExpression(text, `${option}.${name}`);
  }
  parseOpenEnd(options.default_expiry_value);
}

function checkKeyless(kind: MergeKind, options: MergeOptions): void {
  if (kind === 'upsert') refuseRequest('An upsert needs business_keys.');
  if (options.change_tracking_mode === 'track_history')
    refuseRequest('track_history needs keys to keep versions of.');
  const option = NEED_KEYS.find((name) => options[name]);
  if (option) refuseRequest(`${option} needs keys. Without them, apply takes rows as a multiset.`);
}
