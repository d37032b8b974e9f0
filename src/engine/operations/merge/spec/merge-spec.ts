import { refuseRequest, VarveError } from '../../../../common/errors.js';
import { isAmong } from '../../../../common/schema.js';
import { parseTimestamp } from '../../../../common/time.js';
import { parseOpenEnd } from '../../../reads/scan/history-columns.js';
import type { MergeOptions } from '../../../requests/index.js';
import { namesExpected } from '../../../commit/screen-rows.js';
import { namesTarget, namesUsed, plainColumn } from '../../../sql/expressions/index.js';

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
  /** The column that `snapshot_time` names, if it is nothing more. */
  readonly snapshotColumn: string | undefined;
  /** Whether `snapshot_time` is read from the rows, and so is unknown without any. */
  readonly datesEachRow: boolean;
}

export const ASSIGNMENTS = ['on_insert_set', 'on_delete_set'] as const;

const NEED_KEYS = [
  'tracked_columns',
  'order_by',
  'dedupe_keys',
  'sequence_by',
  'delete_when',
  'delete_missing',
  'snapshot_time',
  'ignore_nulls',
  'ignore_missing',
  'update_in_place',
  'truncate_when',
  ...ASSIGNMENTS,
] as const;

const WHOLE_ROWS = 'a full snapshot says all that the table holds at its time';

/** Pairs of options that have no sound meaning together. */
const EXCLUSIVE: readonly [keyof MergeOptions, keyof MergeOptions, why: string][] = [
  [
    'sequence_by',
    'delete_missing',
    'a missing row has no place in the sequence. For full snapshots, use snapshot_time',
  ],
  ['snapshot_time', 'sequence_by', 'each of them orders the batches, so give only one'],
  ['snapshot_time', 'load_ts_expr', 'each of them dates the versions, so give only one'],
  ['snapshot_time', 'ignore_nulls', WHOLE_ROWS],
  ['snapshot_time', 'ignore_missing', WHOLE_ROWS],
  ['snapshot_time', 'truncate_when', WHOLE_ROWS],
];

/** The one way from a request's options to a merge's, for jobs and flows. It needs neither table nor source. */
export function resolveMerge(kind: MergeKind, options: MergeOptions): MergeSpec {
  const {
    business_keys = [],
    except_columns = [],
    order_by = [],
    dedupe_keys = [],
    sequence_by = [],
  } = options;
  const {
    snapshot_time,
    delete_missing = snapshot_time !== undefined,
    guards,
    tracked_columns = [],
  } = options;
  if (business_keys.length === 0) checkKeyless(kind, options);
  checkCombinations(kind, options);
  checkTargetReferences(options);
  const dating = timeExpression(snapshot_time, 'snapshot_time');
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
    snapshotColumn: dating && plainColumn(dating, 'snapshot_time'),
    datesEachRow: dating !== undefined && namesUsed(dating, 'snapshot_time').length > 0,
  };
}

function checkKeyless(kind: MergeKind, options: MergeOptions): void {
  if (kind === 'upsert') refuseRequest('An upsert needs business_keys.');
  if (options.change_tracking_mode === 'track_history')
    refuseRequest('track_history needs keys to keep versions of.');
  const option = NEED_KEYS.find((name) => options[name]);
  if (option) refuseRequest(`${option} needs keys. Without them, apply takes rows as a multiset.`);
}

function checkCombinations(kind: MergeKind, options: MergeOptions): void {
  for (const [first, second, why] of EXCLUSIVE) {
    if (options[first] && options[second])
      refuseRequest(`${first} cannot be combined with ${second}: ${why}.`);
  }
  const {
    snapshot_time,
    delete_missing,
    update_in_place,
    business_keys = [],
    tracked_columns = [],
    sequence_by = [],
  } = options;
  if (snapshot_time !== undefined && delete_missing === false)
    refuseRequest(
      `snapshot_time cannot be combined with "delete_missing": false: ${WHOLE_ROWS}. For changes that have a time, use sequence_by.`,
    );
  const ofRows = (['snapshot_time', 'truncate_when'] as const).find((name) => options[name]);
  if (kind === 'apply' && ofRows)
    refuseRequest(
      `${ofRows} is for plain rows, in an upsert. It cannot be combined with apply, whose change events say themselves what they delete.`,
    );
  if (update_in_place && options.change_tracking_mode !== 'track_history')
    refuseRequest(
      'update_in_place needs the change_tracking_mode track_history: under current_only, every update is in place.',
    );
  for (const [option, names] of Object.entries({ business_keys, tracked_columns, sequence_by })) {
    const both = update_in_place?.find((name) => isAmong(name, names));
    if (both !== undefined)
      refuseRequest(`${JSON.stringify(both)} cannot be in both update_in_place and ${option}.`);
  }
  const assigned = Object.keys({ ...options.on_insert_set, ...options.on_delete_set });
  const key = business_keys.find((name) => isAmong(name, [...(options.except_columns ?? []), ...assigned]));
  if (key !== undefined)
    refuseRequest(
      `The key ${JSON.stringify(key)} cannot be in except_columns, on_insert_set or on_delete_set.`,
    );
}

/** What the target holds when a row arrives depends on the order of arrival, which these options promise away. */
function checkTargetReferences(options: MergeOptions): void {
  const ordering = (['sequence_by', 'snapshot_time'] as const).find((name) => options[name]);
  const bound =
    ordering === 'sequence_by' ? ['delete_when', ...ASSIGNMENTS] : ordering ? ['delete_when'] : [];
  for (const [option, text] of expressionsOf(options)) {
    if (bound.some((name) => option.startsWith(name)) && namesTarget(text, option))
      refuseRequest(
        `${ordering} cannot be combined with target.x in ${option}: what the target holds depends on the order of arrival.`,
      );
  }
}

/** Each expression among the options, with the name of the option that holds it. */
function expressionsOf(options: MergeOptions): [option: string, text: string][] {
  const { delete_when, truncate_when, scope } = options;
  const single = {
    delete_when,
    truncate_when,
    scope,
    load_ts_expr: timeExpression(options.load_ts_expr, 'load_ts_expr'),
    snapshot_time: timeExpression(options.snapshot_time, 'snapshot_time'),
  };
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
export function timeExpression(text: string | undefined, option: string): string | undefined {
  if (text === undefined || parseTimestamp(text) !== undefined) return undefined;
  // As an expression, it would be a subtraction.
  if (!/^\s*\d{4}-\d\d?-\d/.test(text)) return text;
  throw new VarveError(
    'invalid_expression',
    `${option} ${JSON.stringify(text)} is not a valid ISO 8601 time to the microsecond, such as 2024-01-31T12:00:00Z.`,
  );
}
