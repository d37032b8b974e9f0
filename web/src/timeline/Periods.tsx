import type { TimelineEvent } from 'varve-client';
import { cellOf, textOf } from '../grid/values';
import type { TableFacts } from '../tables/table-facts';
import { periodText } from './Events';

// The room that a period without an end, or without a start, gets beyond the known times.
const OPEN_SHARE = 0.2;

/** A time without a zone is drawn as UTC, like the others. */
function instant(time: string): number {
  return Date.parse(/T[^Z]*$/.test(time) ? `${time}Z` : time);
}

function labelOf({ change, row, changed_columns }: TimelineEvent, { hashes }: TableFacts): string {
  if (change === 'insert') return 'Inserted';
  const changed = changed_columns.filter((column) => !hashes.includes(column));
  return changed.map((column) => `${column}: ${textOf(cellOf(row, column)).slice(0, 80)}`).join(', ');
}

/** A history's versions of one key, as bars on one time axis. A gap is a time in which the key was deleted. */
export function Periods({ events, table }: { events: readonly TimelineEvent[]; table: TableFacts }) {
  const versions = events.flatMap((event) =>
    event.period && event.change !== 'delete' ? [{ event, ...event.period }] : [],
  );
  const times = versions
    .flatMap(({ start, end }) => [start, end])
    .flatMap((time) => (time === null ? [] : [instant(time)]));
  const [first, last] = [Math.min(...times), Math.max(...times)];
  const room = (last - first || 1) * OPEN_SHARE;
  const left = versions.some(({ start }) => start === null) ? first - room : first;
  const right = versions.some(({ end }) => end === null) ? last + room : last;
  const share = (time: string | null, otherwise: number): number =>
    time === null ? otherwise : (100 * (instant(time) - left)) / (right - left || 1);
  return (
    <ol className="periods">
      {versions.map(({ event, start, end }, index) => (
        <li key={index}>
          <span title={labelOf(event, table)}>{labelOf(event, table)}</span>
          <span className="track">
            <i
              className={end === null ? 'open' : undefined}
              style={{ left: `${share(start, 0)}%`, right: `${100 - share(end, 100)}%` }}
            />
          </span>
          <span className="muted">{periodText({ start, end })}</span>
        </li>
      ))}
    </ol>
  );
}
