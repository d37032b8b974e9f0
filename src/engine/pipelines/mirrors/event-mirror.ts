import { setTimeout as sleep } from 'node:timers/promises';
import { refuseRequest } from '../../../common/errors.js';
import type { JsonValue } from '../../../common/json.js';
import type { Table } from '../../../formats/table.js';
import type { EngineContext } from '../../context/context.js';
import type { Flow, Mirror } from '../../requests/index.js';
import type { TableName } from '../../sources/debezium/envelope.js';
import { type FlowPosition, type FlowReader, shownPosition } from '../position.js';
import { type MirrorRun, MirrorTables, pipelineFor, retryTime, type TablePipeline } from './mirror-tables.js';

const ROUND_MS = 250;

/** A table that the events have named. */
export type EventTable = TableName & {
  /** Its primary key, where the source shows it. */
  readonly keys?: readonly string[];
  readonly topic?: string;
};

export interface OpenTable {
  readonly table: EventTable;
  readonly pipeline: TablePipeline;
  readonly target: Table | undefined;
  readonly position: FlowPosition | undefined;
}

/** Debezium events of many tables, as they stand at one moment. */
export interface EventLog {
  /** Reads what it has not surveyed yet, for the tables in it. `memory` is what the last survey gave. */
  survey(
    known: readonly OpenTable[],
    memory: JsonValue,
  ): Promise<{ tables: EventTable[]; memory: JsonValue }>;
  /** It reads no further than the survey has. */
  readerFor(table: EventTable, pipeline: TablePipeline, flow: Flow): FlowReader;
}

type Memory = { readonly tables: readonly EventTable[]; readonly log: JsonValue };

/**
 * Each table is an ordinary flow that passes over the other tables' events, with a position of its own. The
 * service only remembers which tables there are; if it forgets, the survey starts from the beginning.
 */
export async function followEvents(
  ctx: EngineContext,
  mirror: Mirror,
  run: MirrorRun,
  openLog: () => EventLog,
): Promise<void> {
  const progress = new MirrorTables(ctx, run);
  const retries = new Map<string, { failures: number; at: number }>();
  let memory = (run.saved.source as Memory | undefined) ?? { tables: [], log: null };

  const attempt = async <T>(
    table: EventTable,
    work: (pipeline: TablePipeline) => Promise<T>,
  ): Promise<T[]> => {
    const retry = retries.get(table.name);
    if (retry && performance.now() < retry.at) return [];
    const pipeline = pipelineFor(mirror, table, table.keys);
    try {
      return [await work(pipeline)];
    } catch (error) {
      progress.fail(table.name, pipeline.target, error);
      const failures = (retry?.failures ?? 0) + 1;
      retries.set(table.name, {
        failures,
        at: run.continuous ? retryTime(error, failures) : Infinity,
      });
      return [];
    }
  };
  const open = (table: EventTable): Promise<OpenTable[]> =>
    attempt(table, async (pipeline) => ({ table, pipeline, ...(await progress.open(table.name, pipeline)) }));

  const follow = async (log: EventLog, { table, pipeline, target, position }: OpenTable): Promise<void> => {
    const [flow] = pipeline.flows;
    if (!flow.business_keys)
      refuseRequest(`The events of ${table.name} do not show its key. Give it "business_keys" in "tables".`);
    const reader = log.readerFor(table, pipeline, flow);
    let reached = position;
    if ((await reader.lag(target, position)) > 0) {
      progress.set(table.name, pipeline.target, {
        behind_since: progress.get(table.name)?.behind_since ?? Date.now(),
      });
      await progress.land(table.name, pipeline, {
        next: (scope, stored) =>
          reader.next(
            { ...scope, reading: { ...scope.reading, takesTable: ({ name }) => name === table.name } },
            stored,
          ),
      });
      reached = (await progress.open(table.name, pipeline)).position;
    }
    progress.set(table.name, pipeline.target, {
      state: 'following',
      position: shownPosition(reached),
      behind_since: null,
    });
    retries.delete(table.name);
  };

  do {
    const log = openLog();
    const known = (await Promise.all(memory.tables.map(open))).flat();
    const surveyed = await log.survey(known, memory.log);
    const added = surveyed.tables.filter(({ name }) => !memory.tables.some((table) => table.name === name));
    const elsewhere = surveyed.tables.find(({ name, topic }) =>
      [...memory.tables, ...added].some((table) => table.name === name && table.topic !== topic),
    );
    if (elsewhere)
      refuseRequest(
        `The events of ${elsewhere.name} are in several topics, so their order is unknown. Leave "${elsewhere.topic}" out of "topics".`,
      );
    // A truncate has no key, so the first of a table's events may not show it.
    const latest = (table: EventTable): EventTable =>
      table.keys ? table : (surveyed.tables.find(({ name }) => name === table.name) ?? table);
    memory = { tables: [...memory.tables.map(latest), ...added], log: surveyed.memory };
    // A table must be on record before any other moves past its first event.
    if (added.length > 0) await progress.save(memory);
    for (const table of [...known, ...(await Promise.all(added.map(open))).flat()])
      await attempt(table.table, () => follow(log, table));
    await progress.save(memory);
    if (run.continuous) await sleep(ROUND_MS);
    run.job.signal.throwIfAborted();
  } while (run.continuous && !(await run.mustStop()));
}
