import { hash } from 'node:crypto';
import { must } from '../../../common/errors.js';
import { type JsonValue, stringifyJson } from '../../../common/json.js';
import type { ChangeEvent } from './envelope.js';

function digest(value: JsonValue | undefined): string | undefined {
  return value === null || value === undefined
    ? undefined
    : hash('md5', stringifyJson(value), 'hex').slice(0, 12);
}

/** Equal for two deliveries of one event. */
export function fingerprintOf({ payload: { op, before, after }, source }: ChangeEvent): string {
  return must(digest([op ?? null, source.row ?? null, before ?? null, after ?? null]));
}

interface Entry {
  readonly op: ChangeEvent['op'];
  readonly row: bigint;
  readonly before: string | undefined;
  readonly after: string | undefined;
}

/**
 * Orders the events that share a binlog file and position. Usually they are the rows of one statement, and
 * `row` numbers them. In a compressed transaction all statements share the position and `row` restarts with
 * each, so only their order of arrival tells:
 *
 *   insert of key 1 (row 0), insert of key 2 (row 1), update of key 2 (row 0)  →  places 0, 1, 2
 */
export class BinlogOrder {
  private readonly groups = new Map<string, Entry[]>();

  observe(position: string, { op, payload }: ChangeEvent, row: bigint): void {
    const group = this.groups.get(position) ?? [];
    group.push({ op, row, before: digest(payload.before), after: digest(payload.after) });
    this.groups.set(position, group);
  }

  /** For a second pass in the same order: gives the place of the next event at a position. */
  places(): (position: string) => bigint {
    const remaining = new Map(
      [...this.groups].map(([position, group]) => [position, placesIn(group).reverse()]),
    );
    return (position) => must(remaining.get(position)?.pop());
  }
}

/** An event that comes again takes its first place, unless it goes on from the row as the others have left it. */
function placesIn(group: readonly Entry[]): bigint[] {
  const firstPlaces = new Map<string, bigint>();
  const [live, deleted] = [new Set<string | undefined>(), new Set<string | undefined>()];
  const distinct: Entry[] = [];
  let chained = false;
  const byArrival = group.map((entry) => {
    const { op, row, before, after } = entry;
    const identity = [op, row, before, after].join();
    const goesOn = before === undefined ? deleted.has(after) : live.has(before);
    const first = firstPlaces.get(identity);
    if (first !== undefined && !goesOn) return first;
    chained ||= goesOn;
    live.delete(before);
    deleted.delete(after);
    if (op === 'delete') deleted.add(before);
    else live.add(after);
    firstPlaces.set(identity, BigInt(distinct.length));
    return BigInt(distinct.push(entry) - 1);
  });
  return !chained && isOneStatement(distinct) ? group.map(({ row }) => row) : byArrival;
}

function isOneStatement(entries: readonly Entry[]): boolean {
  if (new Set(entries.map(({ row }) => row)).size < entries.length) return false;
  const ops = [...new Set(entries.map(({ op }) => op))];
  // No order of arrival explains an update that comes before its row's insert.
  return ops.length === 1 || ops.join() === 'after,insert';
}
