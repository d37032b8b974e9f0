import { randomUUID } from 'node:crypto';
import { mapConcurrently } from '../../common/collections.js';
import { unlessThrown } from '../../common/errors.js';
import type { Table } from '../../formats/table.js';
import { joinLocation } from '../../storage/location.js';
import { type ObjectStore, readIfPresent } from '../../storage/object-store.js';
import { stateKeyFolder, stateLost } from '../commit/lasting-state.js';
import type { Segment } from './position.js';

const PARALLEL_READS = 8;
const MAX_SEGMENT_NAMES = 65_536;

/**
 * The files that a flow has read. A batch writes one segment, which swallows those before it that are no
 * larger, so a name is rewritten only a logarithmic number of times.
 */
export class SeenFiles {
  private readonly loaded = new Map<string, ReadonlySet<string>>();

  constructor(private readonly stateKey: string) {}

  /** Gives the test of whether a location is in these segments. */
  async load(target: Table, segments: readonly Segment[]): Promise<(location: string) => boolean> {
    const sets = await mapConcurrently(segments, PARALLEL_READS, (segment) => this.namesIn(target, segment));
    return (location) => sets.some((names) => names.has(location));
  }

  /** The segments that hold these locations as well. Those given must have been loaded. */
  async add(
    store: ObjectStore,
    folder: string,
    segments: readonly Segment[],
    locations: readonly string[],
  ): Promise<Segment[]> {
    const kept = [...segments];
    let names = locations;
    for (let last = kept.at(-1); last && last.count <= names.length; last = kept.at(-1)) {
      const earlier = this.loaded.get(last.name);
      if (!earlier || last.count + names.length > MAX_SEGMENT_NAMES) break;
      names = [...earlier, ...names];
      kept.pop();
    }
    const name = `seen-${randomUUID()}.json`;
    await store.write(joinLocation(folder, name), JSON.stringify(names));
    this.loaded.set(name, new Set(names));
    return [...kept, { name, count: names.length }];
  }

  private async namesIn(target: Table, { name, count }: Segment): Promise<ReadonlySet<string>> {
    const known = this.loaded.get(name);
    if (known) return known;
    const location = joinLocation(stateKeyFolder(target.location, this.stateKey), name);
    const content = await readIfPresent(target.store, location);
    const names = content && unlessThrown(() => JSON.parse(content.toString()) as unknown);
    if (!Array.isArray(names) || names.length !== count)
      throw stateLost(target, this.stateKey, `The file ${name}`);
    const set = new Set(names.map(String));
    this.loaded.set(name, set);
    return set;
  }
}
