import { createHash } from 'node:crypto';
import pLimit from 'p-limit';
import { hasCode, must, VarveError } from '../../../common/errors.js';
import type { EngineContext } from '../../context/context.js';
import type { Mirror, PostgresSource } from '../../requests/index.js';
import { connectionOf } from '../connections.js';
import { type ChangeBatch, ChangeStream, discard } from '../postgres/change-stream.js';
import {
  formatLsn,
  type Lsn,
  parseLsn,
  PostgresConnection,
  type PostgresServer,
  withConnection,
} from '../postgres/connection.js';
import { PgoutputDecoder, type Segment } from '../postgres/pgoutput.js';
import { Slot } from '../postgres/slot.js';
import { listTables, obstacleTo } from '../postgres/source-tables.js';
import { copyTable } from '../postgres/table-copy.js';
import { type MirrorRun, MirrorTables } from './mirror-tables.js';
import { MirroredTable } from './mirrored-table.js';

const NEVER = 2n ** 64n;
/** How long a batch gathers changes. Landing the one before it counts as gathering. */
const PATIENCE_MS = 100;
/** A run that has only to catch up does so sooner in large batches. */
const CATCH_UP_MS = 5000;
const SURVEY_MS = 2000;
const SAVE_MS = 1000;

/** What the service remembers of the slot. Without it, a slot that is missing is taken for one not yet made. */
export type SlotMemory = { readonly acknowledged: string };

export function serverOf(ctx: EngineContext, { connection }: PostgresSource): PostgresServer {
  return { name: connection, url: connectionOf(ctx, 'postgres', connection) };
}

/** Slots belong to a whole server, which several services and connections may share. */
export function slotName({ warehouse }: EngineContext, { name, source }: Mirror): string {
  const digest = createHash('sha256')
    .update([warehouse, source.postgres?.connection, name].join('\n'))
    .digest('hex');
  return `varve_${name.toLowerCase().replace(/\W/g, '_').slice(0, 40)}_${digest.slice(0, 8)}`;
}

export async function withSlot<T>(
  ctx: EngineContext,
  mirror: Mirror,
  work: (slot: Slot, sql: PostgresConnection) => Promise<T>,
): Promise<T> {
  return withConnection(serverOf(ctx, must(mirror.source.postgres)), 'sql', async (sql) =>
    work(await Slot.on(sql, slotName(ctx, mirror)), sql),
  );
}

export function followPostgres(ctx: EngineContext, mirror: Mirror, run: MirrorRun): Promise<void> {
  return withSlot(ctx, mirror, (slot, sql) => new PostgresMirror(ctx, mirror, run, slot, sql).follow());
}

/**
 * One run of a mirror of PostgreSQL. It goes round these steps:
 *
 * 1. Take a batch of whole transactions from the slot, spooled by table.
 * 2. Survey the catalog. A table that is new, or was changed in a way that the log does not show, is copied in
 *    the background, as of a point in the log.
 * 3. Land each table's changes in one commit, with its position.
 * 4. Acknowledge up to what every table has landed.
 *
 * A table that is being copied or has failed drops out of the stream, and holds the acknowledgement at its
 * position. When it is back the stream starts again from there, and the others skip what they have.
 */
class PostgresMirror {
  private readonly server: PostgresServer;
  private readonly progress: MirrorTables;
  private readonly tables = new Map<string, MirroredTable>();
  private readonly copies = new Set<Promise<unknown>>();
  private readonly inTurn = pLimit(1);
  private readonly ending = new AbortController();
  private readonly signal: AbortSignal;
  private stream: ChangeStream | undefined;
  /** The tables that the stream has carried since it started, by oid. */
  private streamed = new Map<number, MirroredTable>();
  private acknowledged: Lsn = 0n;
  private surveyedAt = -Infinity;
  private savedAt = -Infinity;

  constructor(
    private readonly ctx: EngineContext,
    private readonly mirror: Mirror,
    private readonly run: MirrorRun,
    private readonly slot: Slot,
    private readonly sql: PostgresConnection,
  ) {
    this.server = serverOf(ctx, must(mirror.source.postgres));
    this.progress = new MirrorTables(ctx, run);
    this.signal = AbortSignal.any([run.job.signal, this.ending.signal]);
  }

  async follow(): Promise<void> {
    await this.claimSlot();
    try {
      const horizon = this.run.continuous ? NEVER : await this.slot.horizon();
      await this.survey(new Map());
      await this.save();
      let reached = 0n;
      while (!this.hasReached(reached, horizon) && !(await this.mustStop())) {
        const stream = await this.streamForAll();
        const patience = this.run.continuous || reached >= horizon ? PATIENCE_MS : CATCH_UP_MS;
        const batch = await stream.next(reached < horizon ? horizon : NEVER, patience, this.signal);
        await this.land(batch).finally(() => discard(batch));
        reached = batch.end;
        if (performance.now() - this.savedAt > SAVE_MS) await this.acknowledge(reached);
      }
      await this.acknowledge(reached);
    } finally {
      this.ending.abort();
      await Promise.allSettled(this.copies);
      await this.stream?.close();
      for (const table of this.tables.values()) table.dropCopy();
    }
  }

  private async mustStop(): Promise<boolean> {
    const when = await this.run.mustStop();
    const isCopying =
      this.copies.size > 0 || [...this.tables.values()].some(({ waitingCopy }) => waitingCopy);
    return when === 'now' || (when === 'after copies' && !isCopying);
  }

  private hasReached(reached: Lsn, horizon: Lsn): boolean {
    const isDone = ({ state, covered = 0n, waitingCopy }: MirroredTable): boolean =>
      state === 'failed' || (state === 'following' && covered >= horizon && !waitingCopy);
    return reached >= horizon && [...this.tables.values()].every(isDone);
  }

  private async claimSlot(): Promise<void> {
    const { slot } = this;
    slot.requireReplication();
    const remembered = (this.run.saved.source as SlotMemory | undefined)?.acknowledged;
    const found = await slot.standing();
    if (!found && remembered) throw slot.lostError('is gone');
    if (found?.lost) throw slot.lostError('has lost log that it needed');
    if (found && remembered && found.confirmed > parseLsn(remembered))
      throw slot.lostError('was moved on, or made again, by someone else');
    await slot.evictReader();
    const { confirmed } = found ?? (await slot.create());
    // A server that crashes forgets its latest acknowledgements.
    this.acknowledged = remembered ? parseLsn(remembered) : confirmed;
  }

  private async land({ segments, end }: ChangeBatch): Promise<void> {
    const showsOtherColumns = [...segments].some(([oid, list]) => {
      const names = this.streamed
        .get(oid)
        ?.source.columns.map(({ name }) => name)
        .join();
      return list.some(({ columns }) => columns.join() !== names);
    });
    if (showsOtherColumns || !this.run.continuous || performance.now() - this.surveyedAt > SURVEY_MS)
      await this.survey(segments);
    for (const [oid, table] of this.streamed) {
      const changes = segments.get(oid) ?? [];
      await table.take(changes, end).catch((error: unknown) => this.recover(table, changes, error));
    }
  }

  /**
   * An update leaves out the large values that it did not change. Where the target can't supply them, as for a row
   * that `where` had kept out, the batch would fail at every try, whatever is set on the source later.
   */
  private recover(table: MirroredTable, changes: readonly Segment[], error: unknown): void {
    if (!hasCode(error, 'invalid_value') || changes.every(({ unavailable }) => unavailable.size === 0))
      return this.fail(table, error);
    if (!table.canSkipChanges) {
      const message = `${error.message} The log keeps this change as it is: to get past it with a new copy, reset the table.`;
      return this.fail(table, new VarveError(error.code, message, { context: error.context }));
    }
    this.progress.warn(
      table.source.name,
      'A batch that lacked large values could not land, so the table is copied again. With REPLICA IDENTITY FULL, the log has them.',
    );
    this.copy(table, 'the log lacks large values that it needs');
  }

  private async survey(segments: ChangeBatch['segments']): Promise<void> {
    const { slot, tables } = this;
    const listed = await listTables(
      this.sql,
      { patterns: this.mirror.source.postgres?.tables ?? ['public.*'] },
      slot.name,
    );
    for (const [name, table] of tables) {
      if (listed.some(({ oid, name: same }) => oid === table.source.oid && same === name)) continue;
      this.streamed.delete(table.source.oid);
      tables.delete(name);
    }
    this.progress.keepOnly(listed.map(({ name }) => name));
    await slot.unpublishOthers(
      listed.filter(({ storage }) => storage.every(({ identity }) => identity !== null)),
    );
    let horizon: Promise<Lsn> | undefined;
    for (const source of listed) {
      const table = tables.get(source.name) ?? new MirroredTable(this.mirror, this.progress, source);
      tables.set(source.name, table);
      table.source = source;
      const isDue = table.state === 'failed' && this.run.continuous && performance.now() >= table.retryAt;
      if (table.state === 'copying' || (table.state === 'failed' && !isDue)) continue;
      try {
        // Its position is read first, so that it holds the slot even if it can't go on.
        if (table.state !== 'following')
          await table.open(this.acknowledged, await (horizon ??= slot.horizon()));
        const obstacle = obstacleTo(source, table.keyColumns, slot.user);
        if (obstacle) throw obstacle;
        if (source.membership === null) await slot.publish(source);
        const reason = table.reasonToCopy(segments.get(source.oid) ?? []);
        if (reason) this.copy(table, reason);
      } catch (error) {
        this.fail(table, error);
      }
    }
    this.surveyedAt = performance.now();
  }

  private copy(table: MirroredTable, reason: string): void {
    const { source } = table;
    this.streamed.delete(source.oid);
    table.show('copying');
    this.run.job.log(`Copying ${source.name}, since ${reason}`);
    if (source.unpublished.length > 0)
      this.progress.warn(
        source.name,
        `The log does not carry the generated columns ${source.unpublished.join(', ')}. Make them with "derive".`,
      );
    const copying = this.inTurn(async () => {
      const into = { path: this.ctx.duckdb.scratchPath('csv'), signal: this.signal };
      await table.takeCopy(await copyTable(this.server, source, this.slot.name, into));
    })
      .catch((error: unknown) => this.signal.aborted || this.fail(table, error))
      .catch((error: unknown) => this.ending.abort(error))
      .finally(() => this.copies.delete(copying));
    this.copies.add(copying);
  }

  private fail(table: MirroredTable, error: unknown): void {
    this.streamed.delete(table.source.oid);
    table.fail(error);
  }

  private async streamForAll(): Promise<ChangeStream> {
    const following = [...this.tables.values()].filter(({ state }) => state === 'following');
    if (this.stream && following.every(({ source }) => this.streamed.has(source.oid))) return this.stream;
    await this.stream?.close();
    await this.slot.evictReader();
    const streamed = (this.streamed = new Map(following.map((table) => [table.source.oid, table])));
    const decoder = new PgoutputDecoder(
      () => this.ctx.duckdb.scratchPath('csv'),
      (oid, commit) => commit >= (streamed.get(oid)?.covered ?? NEVER),
    );
    const start =
      following.length > 0 ? lowest(following.map(({ covered }) => must(covered))) : this.acknowledged;
    return (this.stream = new ChangeStream(
      await PostgresConnection.open(this.server, 'replication'),
      decoder,
      this.slot.name,
      start,
    ));
  }

  /** It is saved first, so that a slot which is further on must have been moved by someone else. */
  private async acknowledge(reached: Lsn): Promise<void> {
    // A table whose copy is under way or waits for review, or whose position could not be read, may need all that the slot has.
    const holds = [...this.tables.values()].flatMap(({ state, covered, isOpen, hasShownCopy }) =>
      state === 'copying' || !isOpen
        ? this.acknowledged
        : (covered ?? (hasShownCopy ? this.acknowledged : [])),
    );
    const lsn = lowest([reached, ...holds]);
    if (lsn > this.acknowledged) this.acknowledged = lsn;
    await this.save();
    this.stream?.acknowledge(this.acknowledged);
  }

  private async save(): Promise<void> {
    await this.progress.save({ acknowledged: formatLsn(this.acknowledged) } satisfies SlotMemory);
    this.savedAt = performance.now();
  }
}

function lowest(places: readonly Lsn[]): Lsn {
  return places.reduce((left, right) => (left < right ? left : right));
}
