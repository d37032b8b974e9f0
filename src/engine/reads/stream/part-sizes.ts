import { must } from '../../../common/errors.js';
import type { Table } from '../../../formats/table.js';
import { liveSlices } from '../scan/live-rows.js';
import { countRows } from '../scan/slices.js';
import type { FileSlice, Session } from '../../sql/session.js';
import type { Part } from './units.js';

const LARGEST_LOOK_AHEAD = 1024;

export interface SizedSlice {
  readonly slice: FileSlice;
  readonly rows: number;
}

/** Resolves and counts parts as they are asked for, looking further ahead each time so that queries stay few. */
export class PartSizes {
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
    const counts = await countRows(this.session, store, slices);
    parts.forEach((part, index) =>
      this.known.set(part, { slice: must(slices[index]), rows: must(counts[index]) }),
    );
  }
}
