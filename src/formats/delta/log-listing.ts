import { groupBy } from '../../common/collections.js';
import { must } from '../../common/errors.js';
import type { Micros } from '../../common/time.js';
import { baseName, joinLocation } from '../../storage/location.js';
import type { ObjectInfo } from '../../storage/object-store.js';
import { logFolder } from './paths.js';

const COMMIT_NAME = /^(\d{20})\.json$/;
const CHECKPOINT_NAME =
  /^(\d{20})\.checkpoint(?:\.parquet|\.\d{10}\.(\d{10})\.parquet|\.[^.]+\.(?:json|parquet))$/;

export interface Checkpoint {
  readonly version: number;
  readonly parts: readonly ObjectInfo[];
}

interface CommitFile {
  readonly file: ObjectInfo;
  /** The file's time in whole milliseconds, moved past the previous commit's if need be, as Spark does. */
  readonly time: Micros;
}

/** Where a version's files start in the log folder's order. */
export function versionPrefix(root: string, version: number): string {
  return joinLocation(logFolder(root), String(version).padStart(20, '0'));
}

export function commitLocation(root: string, version: number): string {
  return `${versionPrefix(root, version)}.json`;
}

/** The commits and complete checkpoints that a log folder held at one moment. */
export class LogListing {
  static readonly EMPTY = new LogListing(new Map(), [], -1);

  private constructor(
    readonly commits: ReadonlyMap<number, CommitFile>,
    /** Oldest first. */
    readonly checkpoints: readonly Checkpoint[],
    /** -1 for a folder that holds no log. */
    readonly latest: number,
  ) {}

  /** This listing brought up to date by the files from its latest version on, in order. */
  extend(files: readonly ObjectInfo[]): LogListing {
    const checkpoints = [
      ...this.checkpoints.filter(({ version }) => version < this.latest),
      ...completeCheckpoints(files),
    ];
    const commits = new Map(this.commits);
    let latest = this.latest;
    for (const file of files) {
      const version = Number(COMMIT_NAME.exec(baseName(file.location))?.[1]);
      if (!(version > this.latest)) continue;
      const time = wholeMilliseconds(file);
      const previous = commits.get(latest)?.time;
      commits.set(version, {
        file,
        time: previous !== undefined && time <= previous ? previous + 1000n : time,
      });
      latest = version;
    }
    return new LogListing(commits, checkpoints, Math.max(latest, checkpoints.at(-1)?.version ?? -1));
  }

  /** The commit of a version, or its checkpoint when the commit was cleaned away. */
  fileOf(version: number): ObjectInfo | undefined {
    return (
      this.commits.get(version)?.file ??
      this.checkpoints.find((checkpoint) => checkpoint.version === version)?.parts[0]
    );
  }

  fileTime(version: number): Micros {
    return this.commits.get(version)?.time ?? wholeMilliseconds(must(this.fileOf(version)));
  }

  /** The file that goes first when the log is cleaned. */
  get anchor(): ObjectInfo {
    const [first] = this.commits.values();
    return must(first?.file ?? this.checkpoints[0]?.parts[0], 'a log file');
  }

  /** The lowest state from which commits lead to `version` without a gap; -1 is the state before all. */
  reachesBackTo(version: number): number {
    let base = version;
    while (this.commits.has(base)) base--;
    return base;
  }

  /** The oldest version from which all up to `version` can be rebuilt; undefined if that one cannot. */
  oldestUsable(version = this.latest): number | undefined {
    const base = this.reachesBackTo(version);
    if (base === -1) return version < 0 ? undefined : 0;
    return this.checkpoints.find((checkpoint) => checkpoint.version >= base && checkpoint.version <= version)
      ?.version;
  }
}

function wholeMilliseconds({ modifiedAt }: ObjectInfo): Micros {
  return modifiedAt - (modifiedAt % 1000n);
}

function completeCheckpoints(files: readonly ObjectInfo[]): Checkpoint[] {
  const found = files.flatMap((file) => {
    const [name, version, partCount] = CHECKPOINT_NAME.exec(baseName(file.location)) ?? [];
    if (name === undefined || file.size === 0) return [];
    const key = partCount === undefined ? name : `${version}.${partCount}`;
    return [{ file, key, version: Number(version), partCount: Number(partCount ?? 1) }];
  });
  return [...groupBy(found, ({ key }) => key).values()].flatMap((parts) => {
    const { version, partCount } = must(parts[0]);
    return parts.length === partCount ? [{ version, parts: parts.map(({ file }) => file) }] : [];
  });
}
