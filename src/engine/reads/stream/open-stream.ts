import { setTimeout as sleep } from 'node:timers/promises';
import type { Table } from '../../../formats/table.js';
import type { EngineContext } from '../../context/context.js';
import { type RowSet, rowSetOf, withReadSession } from '../output/encoded-rows.js';
import type { StreamRequest } from '../../requests/index.js';
import { readStreamBatch, type StreamBatch } from './stream-batch.js';

const FIRST_POLL_MS = 50;
const LONGEST_POLL_MS = 500;

export interface OpenStreamBatch extends Omit<StreamBatch, 'rows' | 'lag'> {
  readonly rows: RowSet;
}

/** With `wait`, commits that give no rows, such as compactions, don't end the wait. No session is held meanwhile. */
export async function openStreamBatch(
  ctx: EngineContext,
  request: StreamRequest,
  signal: AbortSignal,
): Promise<OpenStreamBatch> {
  const deadline = Date.now() + (request.wait ?? 0) * 1000;
  const read = (table: Table, offset: string | undefined): Promise<OpenStreamBatch> =>
    withReadSession(ctx, signal, async (session) => {
      const batch = await readStreamBatch(session, table, { ...request, offset, isSortedOnce: true });
      return { ...batch, rows: rowSetOf(session, batch.rows, '_row') };
    });

  let table = await ctx.tables.open(request.table);
  let batch = await read(table, request.offset);
  while (batch.rowCount === 0 && batch.caughtUp && !batch.schemaChanged && Date.now() < deadline) {
    await batch.rows.close();
    table = await nextState(ctx, request.table, table, deadline, signal);
    batch = { ...(await read(table, batch.nextOffset)), from: batch.from };
  }
  return batch;
}

/** The table once it has another snapshot, or as it is at the deadline. */
async function nextState(
  ctx: EngineContext,
  name: string,
  known: Table,
  deadline: number,
  signal: AbortSignal,
): Promise<Table> {
  for (let pause = FIRST_POLL_MS; ; pause = Math.min(pause * 2, LONGEST_POLL_MS)) {
    await sleep(Math.max(0, Math.min(pause, deadline - Date.now())), undefined, { signal }).catch(() =>
      signal.throwIfAborted(),
    );
    const table = await ctx.tables.open(name);
    if (table.id !== known.id || table.current.info?.id !== known.current.info?.id || Date.now() >= deadline)
      return table;
  }
}
