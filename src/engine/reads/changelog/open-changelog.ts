import { stringifyJson } from '../../../common/json.js';
import { nowMicros } from '../../../common/time.js';
import type { Table } from '../../../formats/table.js';
import type { EngineContext } from '../../context/context.js';
import { type RowSet, rowSetOf, withReadSession } from '../output/encoded-rows.js';
import type { ChangelogRequest, ChangeView } from '../../requests/index.js';
import { decodePin, encodePin, fingerprint, pinnedSnapshot, pinOf } from '../scan/pin.js';
import { type Changelog, computeRange, resolveRange } from './changelog.js';
import { historyGone } from './oldest-usable.js';
import { cachedRows } from './page-cache.js';
import type { Attribution } from './range.js';
import { shapeOf } from './result.js';
import { viewFields, viewOf } from './view.js';

export interface Ends {
  readonly from: string | null;
  readonly to: string | null;
  readonly attribution: Attribution;
}

export interface OpenChangelog extends Ends {
  readonly rows: RowSet;
  /** Given back with the same request, it opens the same result. */
  readonly pin: string;
}

export async function openChangelog(
  ctx: EngineContext,
  request: ChangelogRequest & ChangeView,
  signal: AbortSignal,
  pin?: string,
): Promise<OpenChangelog> {
  const table = (await ctx.tables.open(request.table)).seenAt(request.to);
  if (pin !== undefined) return reopen(ctx, table, request, signal, pin);
  const now = nowMicros();
  const range = await resolveRange(table, request);
  return withReadSession(ctx, signal, async (session) => {
    const changelog = await computeRange(session, table, range, { ...request, now });
    const ends = endsOf(changelog);
    const { relation, orderBy } = viewOf(session.dialect, changelog, request);
    return {
      ...ends,
      rows: rowSetOf(session, relation, orderBy),
      pin: encodePin({ ...pinOf(table, range.end, now), from: ends.from ?? '', basis: basisOf(changelog) }),
    };
  });
}

export function endsOf({ from, to, attribution }: Changelog): Ends {
  return { from: from?.id ?? null, to: to?.id ?? null, attribution };
}

/** A vacuum between two pages may leave an answer that is as right, but has other rows at these offsets. */
function basisOf({ attribution, steps }: Changelog): string {
  return attribution === 'range' ? attribution : String(steps.length);
}

async function reopen(
  ctx: EngineContext,
  table: Table,
  request: ChangelogRequest & ChangeView,
  signal: AbortSignal,
  pinText: string,
): Promise<OpenChangelog> {
  const pin = decodePin(pinText, table);
  const options = { ...request, from: pin.from || undefined, now: pin.now };
  const range = await resolveRange(table, options, await pinnedSnapshot(table, pin));
  const key = fingerprint([pinText, table.location, stringifyJson(request)]);
  return withReadSession(ctx, signal, (session) => {
    const compute = async (): Promise<ReturnType<typeof viewOf>> => {
      const changelog = await computeRange(session, table, range, options);
      if (basisOf(changelog) === pin.basis) return viewOf(session.dialect, changelog, request);
      throw await historyGone(
        table,
        'Part of the range was vacuumed after the first page was read.',
        range.end,
      );
    };
    const fields = viewFields(shapeOf(session.dialect, range.end.metadata.schema, options, pin.now), request);
    const rows = cachedRows(ctx.duckdb, session, { key, fields, tableLocations: [table.location] }, compute);
    const attribution = pin.basis === 'range' ? 'range' : 'commit';
    return { rows, from: pin.from || null, to: pin.snapshot || null, attribution, pin: pinText };
  });
}
