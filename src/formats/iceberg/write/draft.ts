import { randomBytes, randomUUID } from 'node:crypto';
import { joinLocation } from '../../../storage/location.js';
import { type ContentFile, type Entry, Status } from '../manifests/manifest.js';
import type { TableState } from '../table-state.js';

/** What a snapshot adds to its parent's files, and which of the parent's entries it takes away. */
export interface FileEdit {
  readonly added: readonly Entry[];
  readonly removed: readonly Entry[];
}

/** A snapshot in the making: its identity, and the files written for it alone. */
export class Draft {
  readonly snapshotId = randomBytes(8).readBigUInt64BE() >> 1n;
  readonly sequence: number;
  private readonly uuid = randomUUID();
  private readonly written: string[] = [];

  /** `state` is the base with the commit's schema change applied. */
  constructor(readonly state: TableState) {
    const { json } = state;
    this.sequence = json['format-version'] === 1 ? 0 : (json['last-sequence-number'] ?? 0) + 1;
  }

  addedEntry(specId: number, file: ContentFile, sequence = this.sequence): Entry {
    return {
      status: Status.added,
      snapshotId: this.snapshotId,
      sequence,
      fileSequence: this.sequence,
      specId,
      file,
    };
  }

  /** A new location, which `discard` will clean up. */
  reserve(folder: string, name: (unique: string) => string): string {
    const location = joinLocation(folder, name(`${this.uuid}-${this.written.length}`));
    this.written.push(location);
    return location;
  }

  /** Gives the path to record. */
  async put(folder: string, name: (unique: string) => string, bytes: Buffer): Promise<string> {
    const location = this.reserve(folder, name);
    await this.state.store.write(location, bytes);
    return this.state.paths.record(location);
  }

  /** Only for a draft that can never land. What cannot be deleted now is left for a vacuum. */
  async discard(): Promise<void> {
    await this.state.store.delete(this.written).catch(() => undefined);
  }
}
