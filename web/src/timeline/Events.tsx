import type { TimelineEvent } from 'varve-client';
import { Cells } from '../grid/Cells';
import type { TableFacts } from '../tables/table-facts';
import { counted, shortTime } from '../ui/format';
import { CommitLink, JobLink, Status, Time } from '../ui/marks';

const MOST_OPEN_COLUMNS = 16;

export function periodText({ start, end }: NonNullable<TimelineEvent['period']>): string {
  return `${start === null ? 'always' : shortTime(start)} – ${end === null ? 'now' : shortTime(end)}`;
}

function Event({ event, table }: { event: TimelineEvent; table: TableFacts }) {
  const { change, commit_message: message, actor, timestamp, snapshot_id, job_id, period } = event;
  const columns = Object.keys(event.row).filter(
    (column) => !table.hashes.includes(column) && !table.periods.includes(column),
  );
  const changed =
    change === 'update' ? columns.filter((column) => event.changed_columns.includes(column)) : [];
  const rest = columns.filter((column) => !changed.includes(column));
  return (
    <li className={change}>
      <article className="card">
        <header className="row">
          <Status status={change} />
          {period && <b>{periodText(period)}</b>}
          {message && <span className={period ? undefined : 'strong'}>{message}</span>}
          <span className="muted push">
            {actor && <b>{actor} </b>}
            {timestamp && <Time time={timestamp} />}
            {snapshot_id && (
              <>
                {' '}
                in commit <CommitLink table={table.name} snapshot={snapshot_id} />
              </>
            )}
            {job_id && (
              <>
                , job <JobLink id={job_id} />
              </>
            )}
          </span>
        </header>
        {changed.length > 0 && (
          <Cells row={event.row} before={event.before} columns={changed} changed={changed} />
        )}
        {change === 'insert' && rest.length <= MOST_OPEN_COLUMNS ? (
          <Cells row={event.row} columns={rest} />
        ) : (
          <details>
            <summary>{counted(rest.length, change === 'update' ? 'other column' : 'column')}</summary>
            <Cells row={event.row} columns={rest} />
          </details>
        )}
      </article>
    </li>
  );
}

export function Events({ events, table }: { events: readonly TimelineEvent[]; table: TableFacts }) {
  return (
    <ol className="events" aria-label="Events, oldest first">
      {events.map((event, index) => (
        <Event key={index} event={event} table={table} />
      ))}
    </ol>
  );
}
