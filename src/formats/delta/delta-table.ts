import { lazy, mapConcurrently } from '../../common/collections.js';
import { VarveError } from '../../common/errors.js';
import type { Micros } from '../../common/time.js';
import { mapInTurns } from '../../common/turns.js';
import type { ObjectStore } from '../../storage/object-store.js';
import type {
  Commit,
  ExpiryOptions,
  Retention,
  Snapshot,
  SnapshotInfo,
  SnapshotKey,
  Table,
  TableMetadata,
} from '../table.js';
import type { MetadataEdit, Transaction } from '../transaction.js';
import { CommitRange } from './commit-range.js';
import { toDataFile } from './delta-file.js';
import { type DeltaLog, READS_AT_ONCE, versionRange } from './delta-log.js';
import { DeltaTransaction } from './delta-transaction.js';
import { clusteringColumns } from './domains.js';
import { editLayout } from './evolve.js';
import { expireLog } from './expire.js';
import { type Layout, layoutOf } from './layout.js';
import type { Header } from './log-state.js';
import { requireWritable } from './protocol.js';
import { parseInterval, PROPERTY } from './settings.js';
import { Timeline } from './timeline.js';
import { requireWritableLayout } from './write-rules.js';

/** A catalog's say in a table's commits. */
export interface WriteAccess {
  /** Why they are refused, and the way out. */
  readonly readOnly?: string;
  readonly wrap?: (transaction: Transaction) => Transaction;
}

export class DeltaTable implements Table {
  readonly format = 'delta';
  readonly location: string;
  readonly id: string;
  readonly store: ObjectStore;
  readonly current: Snapshot;

  private constructor(
    private readonly log: DeltaLog,
    private readonly header: Header,
    private readonly timeline: Timeline,
    private readonly head: SnapshotInfo,
    private readonly writing: WriteAccess,
  ) {
    const layout = layoutOf(header);
    this.location = log.root;
    this.id = layout.metaData.id;
    this.store = log.store;
    this.current = this.snapshotOf(head, layout);
  }

  static async of(log: DeltaLog, writing: WriteAccess = {}): Promise<DeltaTable> {
    const header = await log.header(log.latest);
    const timeline = new Timeline(log, layoutOf(header));
    return new DeltaTable(log, header, timeline, await timeline.info(log.latest), writing);
  }

  async resolve(reference: string): Promise<SnapshotInfo> {
    return this.timeline.info(await this.timeline.resolve(reference));
  }

  get ownRetention(): Micros | undefined {
    return parseInterval(layoutOf(this.header).properties[PROPERTY.tombstoneRetention] ?? '');
  }

  seenAt(): Table {
    return this;
  }

  schemaVersions(): TableMetadata[] {
    return [];
  }

  history({ after = -1, limit = Infinity } = {}): Promise<SnapshotInfo[]> {
    const first = Math.max(after + 1, this.log.oldest);
    return this.infos(first, Math.min(this.log.latest, first + limit - 1));
  }

  async snapshot(info: SnapshotInfo): Promise<Snapshot> {
    if (info.ordinal === this.log.latest) return this.current;
    return this.snapshotOf(info, await this.log.layout(info.ordinal));
  }

  async commits(from: SnapshotKey | undefined, to: SnapshotInfo, limit = Infinity): Promise<Commit[]> {
    const first = (from?.ordinal ?? -1) + 1;
    if (first > to.ordinal + 1) {
      throw new VarveError(
        'not_an_ancestor',
        `Version ${first - 1} comes after version ${to.id}. Start at the earlier one.`,
      );
    }
    const last = Math.min(to.ordinal, first + limit - 1);
    if (last < first) return [];
    if (!this.log.canRebuild(first) || this.log.listing.reachesBackTo(last) >= first) {
      throw this.log.unavailable(from ? `What followed version ${from.id}` : 'The first commit');
    }
    const range = new CommitRange(this.log, first, last);
    return (await this.infos(first, last)).map((info) => ({
      info,
      content: lazy(() => range.content(info.ordinal)),
      metadata: async () => (await range.layout(info.ordinal)).metadata,
    }));
  }

  isAncestor(ancestor: SnapshotKey, descendant: SnapshotInfo): Promise<boolean> {
    return Promise.resolve(ancestor.ordinal <= descendant.ordinal);
  }

  marker(name: string): Promise<bigint | undefined> {
    const txn = this.header.transactions.get(name);
    return Promise.resolve(txn && BigInt(txn.version));
  }

  markerNames(): string[] {
    return [...this.header.transactions.keys()];
  }

  async begin(edit?: MetadataEdit): Promise<Transaction> {
    this.requireWriteAccess();
    const { log, head } = this;
    const header = await log.header(log.latest);
    const layout = layoutOf(header);
    const edited = edit
      ? editLayout(layout, edit, clusteringColumns(header, layout.metadata.schema))
      : { layout };
    const transaction = new DeltaTransaction(log.access, log.root, edited, { log, header, info: head });
    return this.writing.wrap?.(transaction) ?? transaction;
  }

  async expire(cutoff: Micros, options: ExpiryOptions): Promise<Retention> {
    this.requireWriteAccess();
    requireWritableLayout(layoutOf(this.header));
    return expireLog(this.log, this.timeline, cutoff, options);
  }

  private requireWriteAccess(): void {
    if (this.writing.readOnly === undefined) return;
    requireWritable(layoutOf(this.header).protocol);
    throw new VarveError(
      'unsupported_feature',
      `The Delta table at ${this.location} is read-only. ${this.writing.readOnly}`,
    );
  }

  private infos(first: number, last: number): Promise<SnapshotInfo[]> {
    return mapConcurrently(versionRange(first, last), READS_AT_ONCE, (version) =>
      this.timeline.info(version),
    );
  }

  private snapshotOf(info: SnapshotInfo, layout: Layout): Snapshot {
    const files = lazy(async () => {
      const { live } = await this.log.files(info.ordinal);
      // Replays from different starting points differ in order, and pages and offsets need one order.
      const sorted = [...live].sort(
        ([left, a], [right, b]) =>
          (a.modificationTime ?? 0) - (b.modificationTime ?? 0) || (left < right ? -1 : 1),
      );
      return mapInTurns(sorted, ([, add]) => toDataFile(this.log, add, layout));
    });
    return { info, metadata: layout.metadata, files };
  }
}
