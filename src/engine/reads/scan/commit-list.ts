import { STRING, TIMESTAMP } from '../../../common/schema.js';
import { formatTimestamp } from '../../../common/time.js';
import type { SnapshotInfo } from '../../../formats/table.js';
import type { Dialect } from '../../sql/dialect.js';

export interface ListedCommit extends Pick<SnapshotInfo, 'ordinal' | 'timestamp'> {
  readonly tag: number;
  /** Without spaces or bars. */
  readonly label: string;
}

/**
 * A relation of `tag`, `label`, `ordinal` and `committed_at`. It is one string that the engine splits, because
 * a `VALUES` list of thousands of commits takes longer to plan than their rows take to read.
 */
export function commitList(dialect: Dialect, commits: readonly ListedCommit[]): string {
  const text = commits.map(({ tag, label, ordinal, timestamp }) =>
    [tag, label, ordinal, formatTimestamp(timestamp)].join('|'),
  );
  const entries = `split(${dialect.literal(text.join(' '), STRING)}, ' ')`;
  const part = (number: number): string => `split_part(entry, '|', ${number})`;
  return `(SELECT CAST(${part(1)} AS BIGINT) AS tag, ${part(2)} AS label, CAST(${part(3)} AS BIGINT) AS ordinal,
      CAST(${part(4)} AS ${dialect.type(TIMESTAMP)}) AS committed_at
    FROM (SELECT ${dialect.functions.explode}(${entries}) AS entry) e WHERE entry <> '')`;
}
