import { must } from '../../../common/errors.js';
import type { SnapshotInfo, Table, TableMetadata } from '../../../formats/table.js';
import { baseName } from '../../../storage/location.js';
import type { StreamMode } from '../../requests/index.js';
import { countSlices, liveSlices, narrowSlice } from '../scan/live-rows.js';
import { fingerprint } from '../scan/pin.js';
import { driftBetween } from '../scan/schema-drift.js';
import type { FileSlice, Session } from '../../sql/session.js';
import { badOffset, type Cursor, isCaughtUp, markerOf, type Position } from './offset.js';
import { after } from './start.js';
import type { Part, Unit } from './units.js';
import { upcomingUnits } from './upcoming.js';

export interface Bounds {
  readonly rows: number;
  readonly files: number;
  /** Finish a commit once it is begun, though that passes the bounds. */
  readonly wholeCommits: boolean;
}

export interface Piece {
  readonly kind: Part['kind'];
  readonly slice: FileSlice;
  readonly commit: SnapshotInfo;
}

export interface BatchPlan {
  readonly pieces: readonly Piece[];
  readonly rowCount: number;
  /** All its rows can be shown in this schema without loss. */
  readonly metadata: TableMetadata;
  readonly next: Position;
}

/** Decides, from metadata and row counts, which rows the batch that starts at a position holds. */
export async function planBatch(
  session: Session,
  table: Table,
  mode: StreamMode,
  start: Position,
  bounds: Bounds,
): Promise<BatchPlan> {
  const batch = new Batch(start, bounds);
  // The feed shows its commits, and gives the initial snapshot as one.
  const snapshotByCommit = bounds.wholeCommits && mode !== 'read_change_feed';
  filling: for await (const units of upcomingUnits(session, table, mode, start, snapshotByCommit)) {
    const sizes = new PartSizes(
      session,
      table,
      units.flatMap(({ parts }) => parts),
    );
    for (const unit of units) if (!(await batch.take(unit, sizes))) break filling;
  }
  const { pieces, rowCount, next } = batch;
  const { metadata: current } = table.current;
  // A schema may change after the last snapshot.
  const metadata = isCaughtUp(table, next) && batch.fits(current) ? current : (batch.metadata ?? current);
  return { pieces, rowCount, metadata, next };
}

class Batch {
  readonly pieces: Piece[] = [];
  rowCount = 0;
  metadata: TableMetadata | undefined;
  next: Position;

  constructor(
    private readonly start: Position,
    private readonly bounds: Bounds,
  ) {
    this.next = start;
  }

  /** Whether the rows so far can be shown in a later schema. */
  fits(later: TableMetadata): boolean {
    return this.rowCount === 0 || !this.metadata || driftBetween(this.metadata, later).kind === 'kept';
  }

  /** False when the batch ends before the unit does. */
  async take(unit: Unit, sizes: PartSizes): Promise<boolean> {
    const { cursor } = this.next;
    if (unit.refusal && this.next === this.start) throw unit.refusal;
    if (unit.refusal || !this.fits(unit.metadata) || (this.isFull() && unit.parts.length > 0)) return false;
    if (cursor && cursor.listing !== listingOf(unit)) {
      throw badOffset(
        `lies inside a commit that this mode reads differently. Keep the mode that gave it until the commit ends`,
      );
    }
    this.metadata = unit.metadata;
    const stop = await this.takeParts(unit, sizes, cursor);
    this.next = stop
      ? { ...this.next, cursor: { ...stop, commit: markerOf(unit.info), listing: listingOf(unit) } }
      : after(unit.info);
    return !stop;
  }

  /** Gives where it stopped, if rows are left. */
  private async takeParts(
    unit: Unit,
    sizes: PartSizes,
    cursor: Cursor | undefined,
  ): Promise<Pick<Cursor, 'file' | 'row'> | undefined> {
    const { wholeCommits } = this.bounds;
    for (const [file, part] of unit.parts.entries()) {
      if (file < (cursor?.file ?? 0)) continue;
      const skipped = file === cursor?.file ? cursor.row : 0;
      const { slice, rows } = await sizes.of(part);
      const left = rows - skipped;
      if (left <= 0) continue;
      if (!wholeCommits && this.isFull()) return { file, row: skipped };
      const count = wholeCommits ? left : Math.min(left, this.bounds.rows - this.rowCount);
      this.pieces.push({
        kind: part.kind,
        commit: (part.kind === 'live' ? part.addedBy : undefined) ?? unit.info,
        slice: count === rows ? slice : narrowSlice(slice, skipped, count),
      });
      this.rowCount += count;
      if (count < left) return { file, row: skipped + count };
    }
    return undefined;
  }

  private isFull(): boolean {
    return this.rowCount >= this.bounds.rows || this.pieces.length >= this.bounds.files;
  }
}

function listingOf({ parts }: Unit): string {
  return fingerprint(parts.map(({ kind, slice }) => kind + baseName(slice.file.location)));
}

const LARGEST_LOOK_AHEAD = 1024;

interface SizedSlice {
  readonly slice: FileSlice;
  readonly rows: number;
}

/** Resolves and counts parts as they are asked for, looking further ahead each time so that queries stay few. */
class PartSizes {
  private readonly known = new Map<Part, SizedSlice>();
  private lookAhead = 4;

  constructor(
    private readonly session: Session,
    private readonly table: Table,
    private readonly parts: readonly Part[],
  ) {}

  async of(part: Part): Promise<SizedSlice> {
    if (!this.known.has(part)) {
      const first = this.parts.indexOf(part);
      await this.measure(this.parts.slice(first, first + this.lookAhead));
      this.lookAhead = Math.min(this.lookAhead * 4, LARGEST_LOOK_AHEAD);
    }
    return must(this.known.get(part));
  }

  private async measure(parts: readonly Part[]): Promise<void> {
    const { store, current } = this.table;
    const files = parts.flatMap((part) => (part.kind === 'live' ? [part.slice.file] : []));
    const live = await liveSlices(this.session, store, current.metadata.matching, files);
    const slices = parts.map((part) => (part.kind === 'live' ? must(live.shift()) : part.slice));
    const counts = await countSlices(this.session, store, slices);
    parts.forEach((part, index) =>
      this.known.set(part, { slice: must(slices[index]), rows: must(counts[index]) }),
    );
  }
}
