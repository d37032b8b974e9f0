import { must } from '../../../../../common/errors.js';
import { BOOLEAN, TIMESTAMP } from '../../../../../common/schema.js';
import { parseTimestamp } from '../../../../../common/time.js';
import { END_OF_TIME } from '../../../../reads/scan/history-columns.js';
import { allOf, anyOf, columnsOf, declared, inSteps, named, nullRow } from '../../../../sql/columns.js';
import {
  comparedColumns,
  isLive,
  keyList,
  type Merge,
  refuseAnyRow,
  sameColumns,
  sameKey,
  versionOrder,
} from '../../bind/merge.js';
import { withValues } from '../../bind/row-values.js';
import { scopeFilter } from '../../bind/target-match.js';
import { sameAsPrevious } from '../classification.js';
import type { SourceRuns } from './source-runs.js';
import type { Span } from './timeline.js';

const DAWN = must(parseTimestamp('0001-01-01'));

/** The histories of the keys that the batch may change, from its first snapshot on. */
export interface Pieces {
  /** Their stored rows, with `_start`, `_end`, `_in_scope`, `_stored_order` and `_was_gone` (a delete ended it). */
  readonly held: string;
  /**
   * What they hold after the batch: `c0…` by `Merge.columns`, from `_start` until `_end`. Equal neighbours are one
   * version, and share `_version`, `_version_start` and `_version_end`. `_opens` marks the first piece of each, and
   * `_from_source` those that are the batch's.
   */
  readonly pieces: string;
}

/** All the target's rows, with their periods as `_start` and `_end`, and `_in_scope`. */
export function withPeriods(merge: Merge, stored: string): string {
  const { dialect } = merge;
  const { effective, expiry } = must(merge.history);
  const asTime = (index: number): string => `CAST(c${index} AS ${dialect.type(TIMESTAMP)})`;
  return `(SELECT *, ${declared({
    _start: asTime(effective),
    _end: `CASE WHEN ${isLive(merge, 'c')} THEN ${dialect.literal(END_OF_TIME, TIMESTAMP)} ELSE ${asTime(expiry)} END`,
    _in_scope: scopeFilter(merge).sql,
  })} FROM ${stored} t)`;
}

export async function cutIntoPieces(
  merge: Merge,
  source: SourceRuns,
  spans: readonly Span[],
  stored: string,
): Promise<Pieces> {
  const { session, dialect, history } = merge;
  const key = keyList(merge);
  const first = dialect.literal(must(spans[0]).time, TIMESTAMP);
  const touched = await session.materialize(touchedKeys(merge, source, spans, stored));
  const ofTouched = (from: string): string =>
    `${from} own SEMI JOIN ${touched} touched ON ${sameKey(merge, 'own.c', 'touched.c')}`;
  const inOrder = `PARTITION BY ${key} ORDER BY _start, _end, ${versionOrder(merge, 'oldest')}`;
  const neighbours = declared({
    _stored_order: `row_number() OVER (${inOrder})`,
    _next_start: `lead(_start) OVER (${inOrder})`,
    _was_gone: `NOT ${isLive(merge, 'c')} AND lead(_start) OVER (${inOrder}) IS DISTINCT FROM _end`,
  });
  const rows = await session.materialize(
    `SELECT *, ${neighbours} FROM (SELECT own.* FROM ${ofTouched(stored)}) stored`,
  );
  const held = `(SELECT * FROM ${rows} stored WHERE _end >= ${first})`;
  await refuseAnyRow(
    merge,
    `${rows} stored WHERE _end IS NULL OR _end >= ${first} AND (_start IS NULL OR _end < _start OR _next_start < _end)`,
    (example) =>
      `The versions of the key ${example} overlap, or one has no period, so a snapshot has no place among them. ` +
      'The audit route shows such rows: correct or delete them.',
    { code: 'duplicate_target_keys' },
  );

  const version = history?.version;
  const ofVersion = `PARTITION BY ${key}, _nth`;
  const inTime = `PARTITION BY ${key} ORDER BY _start, _end, _stored_order`;
  const steps = {
    earlier: `SELECT ${key}, ${version === undefined ? '0' : `max(c${version})`} AS _last_version FROM ${rows} stored WHERE _end < ${first} GROUP BY ${key}`,
    cut: `${keptPieces(merge, source, spans, held)}
      UNION ALL SELECT ${columnsOf(merge.columns, 'own.c').join(', ')}, _start, _end, 0, TRUE, TRUE FROM ${ofTouched(source.runs)}`,
    // Stored versions that are equal, but that no snapshot of the batch lies between, were told apart by other rules.
    joined: `SELECT *, NOT coalesce(_at_cut AND lag(_end) OVER (${inTime}) = _start AND ${sameAsPrevious(merge, merge.tracked, 'c', inTime)}, FALSE) AS _opens FROM cut`,
    counted: `SELECT *, count(CASE WHEN _opens THEN 1 END) OVER (${inTime} ROWS UNBOUNDED PRECEDING) AS _nth FROM joined`,
    periods: `SELECT *, ${declared({ _version_start: `min(_start) OVER (${ofVersion})`, _version_end: `max(_end) OVER (${ofVersion})` })} FROM counted`,
  };
  const pieces = await session.materialize(
    inSteps(
      steps,
      `SELECT periods.*, coalesce(_last_version, 0) + _nth AS _version FROM periods LEFT JOIN earlier ON ${sameKey(merge, 'periods.c', 'earlier.c')}`,
    ),
  );
  return { held, pieces };
}

/** Most keys have one version throughout the batch's snapshots, which the table has already. They need no work. */
function touchedKeys(merge: Merge, { runs }: SourceRuns, spans: readonly Span[], stored: string): string {
  const key = keyList(merge);
  const [first, last] = [must(spans[0]).time, must(spans.at(-1)).until].map((time) =>
    merge.dialect.literal(time, TIMESTAMP),
  );
  const same = allOf([
    sameKey(merge, 'run.c', 'stored.c'),
    sameColumns(merge, comparedColumns(merge), 'run.c', 'stored.c'),
  ]);
  const throughout = (from: string): string =>
    `(SELECT * FROM ${from} dated WHERE _start <= ${first} AND _end >= ${last})`;
  const steps = {
    steady: `SELECT ${keyList(merge, 'run.c')} FROM ${throughout(runs)} run SEMI JOIN ${throughout(stored)} stored ON ${same}`,
    concerned: `SELECT ${key} FROM ${runs} run
      UNION SELECT ${key} FROM ${stored} stored WHERE _in_scope AND coalesce(_start < ${last} AND _end > ${first}, TRUE)`,
  };
  return inSteps(
    steps,
    `SELECT concerned.* FROM concerned ANTI JOIN steady ON ${sameKey(merge, 'concerned.c', 'steady.c')}`,
  );
}

/** What is left of the stored versions: the time outside the batch's snapshots, and keys that one does not speak for. */
function keptPieces(
  merge: Merge,
  { spans, presence, spared }: SourceRuns,
  placed: readonly Span[],
  held: string,
): string {
  const { dialect, schema, options } = merge;
  const gaps = [DAWN, ...placed.map(({ until }) => until)]
    .map((from, at) => [from, placed[at]?.time ?? END_OF_TIME] as const)
    .filter(([from, to], at) => from < to || at === 0)
    .map((ends) => `(${ends.map((time) => dialect.literal(time, TIMESTAMP)).join(', ')})`);
  const row = withValues(nullRow(dialect, merge.columns), columnsOf(schema, 'stored.c'));
  const cutTo = (ranges: string): string =>
    `SELECT ${named(row).join(', ')}, ${declared({
      _start: 'greatest(_start, part._time)',
      _end: 'least(_end, part._until)',
      _stored_order: '_stored_order',
      _at_cut: '_start <= part._time',
      _from_source: dialect.literal(false, BOOLEAN),
    })} FROM ${held} stored JOIN ${ranges} ON _start < part._until AND (_end > part._time OR _start >= part._time)`;
  const outside = cutTo(`(VALUES ${gaps.join(', ')}) part(_time, _until)`);
  if (options.scope === undefined && !spared && placed.every(({ meets }) => meets !== 'extended'))
    return outside;

  const isSpared = spared
    ? `LEFT JOIN ${spared} spared ON ${sameKey(merge, 'stored.c', 'spared.c')} AND spared._time = part._time`
    : '';
  return `${outside} UNION ALL ${cutTo(`${spans} part`)} ${isSpared}
    LEFT JOIN ${presence} present ON ${sameKey(merge, 'stored.c', 'present.c')} AND present._block = part._block
    WHERE (coalesce(_mask, 0) & _bit) = 0 AND ${anyOf(['NOT _in_scope', '_extends', ...(spared ? ['spared._time IS NOT NULL'] : [])])}`;
}
