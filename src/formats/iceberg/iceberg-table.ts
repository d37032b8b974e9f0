import { lazy } from '../../common/collections.js';
import { hasCode, must, VarveError } from '../../common/errors.js';
import { type Micros, millisToMicros } from '../../common/time.js';
import type { ObjectStore } from '../../storage/object-store.js';
import { numberProperty } from '../table-properties.js';
import type {
  Commit,
  ExpiryOptions,
  Retention,
  Snapshot,
  SnapshotInfo,
  SnapshotKey,
  Stewardship,
  Table,
  TableMetadata,
} from '../table.js';
import type { MetadataEdit, Transaction } from '../transaction.js';
import type { SnapshotRecord } from './metadata/metadata.js';
import { MARKER_PREFIX } from './metadata/table-layout.js';
import { proveAncestry, withParentId } from './read/ancestry-proof.js';
import { Ancestry, beginsHistory } from './read/ancestry.js';
import { commitContent } from './read/commit-content.js';
import { IcebergSnapshot } from './read/iceberg-snapshot.js';
import { namesThePast, resolveReference } from './read/references.js';
import type { ReadOnlyHome, TableHome } from './table-home.js';
import { expireSnapshots } from './write/expiry.js';
import { IcebergTransaction } from './write/iceberg-transaction.js';

/** The contract is asynchronous, though most answers are already in memory. A throw becomes a rejection. */
function answer<T>(compute: () => T): Promise<T> {
  return new Promise((resolve) => resolve(compute()));
}

export class IcebergTable implements Table {
  readonly format = 'iceberg';
  readonly location: string;
  readonly id: string;
  readonly store: ObjectStore;
  readonly current: IcebergSnapshot;
  private readonly ancestry: Ancestry;

  constructor(
    private readonly home: TableHome | ReadOnlyHome,
    { headAsWritten = false } = {},
  ) {
    const { state } = home;
    this.location = state.paths.root;
    this.id = state.json['table-uuid'] ?? state.json.location;
    this.store = state.store;
    this.ancestry = Ancestry.of(state.metadata);
    const { head } = this.ancestry;
    this.current = new IcebergSnapshot(state, head, head && this.ancestry.infoOf(head), headAsWritten);
  }

  get stewardship(): Stewardship | undefined {
    return 'readOnly' in this.home ? undefined : this.home.stewardship;
  }

  get ownRetention(): Micros | undefined {
    const millis = numberProperty(this.home.state.json.properties, 'history.expire.max-snapshot-age-ms', 0);
    return millis > 0 ? millisToMicros(millis) : undefined;
  }

  resolve(reference: string): Promise<SnapshotInfo> {
    return answer(() => this.ancestry.infoOf(resolveReference(this.ancestry, reference)));
  }

  seenAt(reference: string | number | bigint | undefined): Table {
    const isPast = reference !== undefined && namesThePast(this.ancestry, String(reference));
    return isPast ? new IcebergTable(this.home, { headAsWritten: true }) : this;
  }

  schemaVersions(): TableMetadata[] {
    const { json, layout } = this.home.state;
    return json.schemas.flatMap((schema) => {
      try {
        return layout.view(schema['schema-id']).metadata;
      } catch (error) {
        if (hasCode(error, 'unsupported_feature')) return [];
        throw error;
      }
    });
  }

  history({ after = -Infinity, limit }: { after?: number; limit?: number } = {}): Promise<SnapshotInfo[]> {
    const { ancestry } = this;
    const page = ancestry.main.filter((record) => ancestry.ordinalOf(record) > after).slice(0, limit);
    return answer(() => page.map((record) => ancestry.infoOf(record)));
  }

  snapshot(info: SnapshotInfo): Promise<Snapshot> {
    return answer(() => this.snapshotOf(this.recordOf(info), info));
  }

  async commits(from: SnapshotKey | undefined, to: SnapshotInfo, limit = Infinity): Promise<Commit[]> {
    if (from?.id === to.id) return [];
    const chain = this.ancestry.chainOf(this.recordOf(to));
    const start = chain.findLastIndex((record) =>
      from ? record.parentId === from.id : beginsHistory(record),
    );
    if (start >= 0) return chain.slice(start, start + limit).map((record) => this.commitOf(record));
    const root = from && (await withParentId(this.home.state, must(chain[0])));
    if (root && root.parentId === from.id) {
      return [root, ...chain.slice(1, limit)].map((record) => this.commitOf(record));
    }
    if (from && (await this.isAncestor(from, to)) === false) {
      throw new VarveError(
        'not_an_ancestor',
        `Snapshot ${from.id} is not an ancestor of ${to.id}: it is newer, on another branch, or was rolled back. ` +
          "Start from one in the table's list of snapshots.",
      );
    }
    const hidden = this.stewardship?.hiddenHistory;
    if (hidden) throw new VarveError('history_unavailable', hidden);
    const range = from ? `between ${from.id} and ${to.id}` : `before ${to.id}`;
    throw this.ancestry.unavailable(`Snapshots ${range} have expired`, chain);
  }

  async isAncestor(ancestor: SnapshotKey, descendant: SnapshotInfo): Promise<boolean | undefined> {
    if (ancestor.id === descendant.id) return true;
    const record = this.ancestry.find(descendant.id);
    return record && proveAncestry(this.home.state, ancestor, record);
  }

  marker(name: string): Promise<bigint | undefined> {
    const property = MARKER_PREFIX + name;
    const text = this.home.state.json.properties[property];
    return answer(() => {
      if (text === undefined) return undefined;
      if (/^-?\d+$/.test(text)) return BigInt(text);
      throw new VarveError(
        'state_lost',
        `The table property ${property} is no longer a number. Set it back.`,
      );
    });
  }

  markerNames(): string[] {
    const names = Object.keys(this.home.state.json.properties);
    return names
      .filter((name) => name.startsWith(MARKER_PREFIX))
      .map((name) => name.slice(MARKER_PREFIX.length));
  }

  begin(edit?: MetadataEdit): Promise<Transaction> {
    return answer(() => new IcebergTransaction(this.writableHome(), edit));
  }

  async expire(cutoff: Micros, { dryRun }: ExpiryOptions): Promise<Retention> {
    return expireSnapshots(this.writableHome(), Number(cutoff / 1000n), dryRun);
  }

  private writableHome(): TableHome {
    if (!('readOnly' in this.home)) return this.home;
    const { readOnly } = this.home;
    throw new VarveError(
      'unsupported_feature',
      `The Iceberg table at ${this.location} is read-only: ${readOnly}`,
    );
  }

  private recordOf({ id }: SnapshotKey): SnapshotRecord {
    const record = this.ancestry.find(id);
    if (!record) throw this.ancestry.unavailable(`Snapshot ${id} has expired`);
    return record;
  }

  private snapshotOf(record: SnapshotRecord, info: SnapshotInfo): IcebergSnapshot {
    return record === this.current.record ? this.current : new IcebergSnapshot(this.home.state, record, info);
  }

  private commitOf(record: SnapshotRecord): Commit {
    const info = this.ancestry.infoOf(record);
    return {
      info,
      content: lazy(() => commitContent(this.snapshotOf(record, info), this.ancestry.find(record.parentId))),
      metadata: () => answer(() => this.snapshotOf(record, info).metadata),
    };
  }
}
