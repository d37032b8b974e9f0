import { STRING } from '../../../../common/schema.js';
import { sortable } from '../../../sources/debezium/log-position.js';
import type { Merge } from '../bind/merge.js';

/** Events later than `after` are in another server's binlog. So are those at that time in `file`. */
type Failover = { readonly after: string; readonly file: string | null };

/** The furthest place in the binlog of the server that is followed now. */
export type BinlogStanding = {
  readonly file: number;
  readonly ordinal: string;
  readonly server: string;
  readonly failovers: readonly Failover[];
};

interface Followed {
  readonly standing: BinlogStanding | undefined;
  /** The latest `_source_at` of any kind of log. */
  readonly latest: string;
  readonly placed: string;
}

/**
 * A binlog's positions belong to one server, and after a failover they go on from anywhere. That shows as a file
 * which lies behind the furthest one and yet is later in time. Ordinals from then on get a prefix that sorts after
 * all earlier ones, so the old server's events stay repeats when they come again:
 *
 *   mysql-bin.000412 at 10:00, then mysql-bin.000003 at 10:01  →  03412…, then f011013…
 */
export async function followBinlog(
  { session, dialect }: Merge,
  stored: { readonly binlog?: BinlogStanding; readonly latest?: string },
  events: string,
  columns: string,
): Promise<Followed> {
  const files = await session.query(
    `SELECT _binlog_file, _binlog_server, max(_ordinal), max(_source_at) FROM ${events} event
     GROUP BY _binlog_file, _binlog_server ORDER BY max(_source_at), min(_row)`,
  );
  let { binlog: standing, latest = '' } = stored;
  for (const [number, ...texts] of files) {
    const [server = '', ordinal = '', at = ''] = texts.map(String);
    if (number !== null && at >= latest)
      standing = advance(standing, { file: Number(number), server, ordinal }, { at, latest });
    if (at > latest) latest = at;
  }
  const cases = (standing?.failovers ?? []).map(({ after, file }, index) => {
    const time = dialect.literal(after, STRING);
    return `WHEN _source_at > ${time} OR (_source_at = ${time} AND _binlog_file = ${file}) THEN 'f${sortable([BigInt(index + 1)])}'`;
  });
  if (cases.length === 0) return { standing, latest, placed: events };
  const prefix = `CASE ${cases.reverse().join(' ')} ELSE '' END`;
  const prefixed = columns.replace(/\b(?:_ordinal|_commit)\b/g, (name) => `${prefix} || ${name} AS ${name}`);
  return { standing, latest, placed: `(SELECT ${prefixed} FROM ${events} event)` };
}

function advance(
  standing: BinlogStanding | undefined,
  next: Omit<BinlogStanding, 'failovers'>,
  { at, latest }: Record<'at' | 'latest', string>,
): BinlogStanding {
  if (!standing || next.ordinal > standing.ordinal) return { ...next, failovers: standing?.failovers ?? [] };
  const isOtherServer = next.server !== standing.server;
  // A long statement is dated by its start, so the file just before may well end later.
  const isBehind = next.file < standing.file - 1 || isOtherServer;
  // Times are often whole seconds. Within one, it takes a sign that the connector could have changed servers.
  const isLater =
    at > latest ||
    (at !== '' && next.file !== standing.file && (isOtherServer || next.server.endsWith('gtid')));
  if (!isBehind || !isLater) return standing;
  const failover = { after: latest, file: next.file === standing.file ? null : String(next.file) };
  return { ...next, failovers: [...standing.failovers, failover] };
}
