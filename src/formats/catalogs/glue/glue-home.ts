import { randomUUID } from 'node:crypto';
import { baseName, joinLocation, parentOf } from '../../../storage/location.js';
import type { TableName } from '../../format.js';
import { encodeMetadataFile, parseMetadataName } from '../../iceberg/files/metadata-file.js';
import { nextMetadata } from '../../iceberg/files/next-metadata.js';
import type { Update } from '../../iceberg/metadata/updates.js';
import type { HomeOutcome, TableHome } from '../../iceberg/table-home.js';
import { reachableLocation } from '../../iceberg/table-paths.js';
import type { TableState } from '../../iceberg/table-state.js';
import { keepNoAnswer, NoAnswer } from '../access/http.js';
import type { GlueClient } from './glue-client.js';
import { icebergEntry, metadataFileOf } from './glue-entries.js';

export interface GlueEndpoint {
  readonly client: GlueClient;
  readonly table: TableName;
  load(): Promise<GlueHome | undefined>;
  /** Tells of a metadata file that has become current, so that it need not be read back. */
  remember(file: string, state: TableState): void;
}

/**
 * An Iceberg table whose entry in Glue names its current metadata file. A commit writes the next file, and then
 * changes the entry on the condition that its version has not changed. Without a `file`, the table is about to be made.
 */
export class GlueHome implements TableHome {
  readonly ownsFolder = false;

  constructor(
    private readonly endpoint: GlueEndpoint,
    readonly state: TableState,
    private readonly file?: string,
  ) {}

  reload(): Promise<GlueHome | undefined> {
    return this.endpoint.load();
  }

  /** Only the metadata log tells this table's files from those of another in the same folder. */
  isOldMetadata(): boolean {
    return false;
  }

  async commit(updates: readonly Update[]): Promise<HomeOutcome> {
    const { client, table } = this.endpoint;
    const { store, paths } = this.state;
    const { metadata, outdated } = nextMetadata(this.state, this.file, updates, {});
    const version = this.file === undefined ? 0 : (parseMetadataName(this.file)?.version ?? 0) + 1;
    const stem = `${String(version).padStart(5, '0')}-${randomUUID()}`;
    const { name, bytes } = await encodeMetadataFile(metadata, stem);
    const file = joinLocation(paths.metadataFolder, name);
    const state = this.state.with(metadata);
    await store.write(file, bytes);

    let landed = false;
    try {
      // A version alone would not do: a table that is dropped and made again counts from the start.
      const base = await client.table(table);
      const place = { location: state.json.location, metadataFile: paths.record(file) };
      const entry = icebergEntry(table.name, state.layout.view().metadata, place, base);
      if (reachableLocation(metadataFileOf(base) ?? '') === this.file && !base === !this.file) {
        const sent = base
          ? client.updateTable(table.namespace, base, entry)
          : client.createTable(table.namespace, entry);
        const answer = await sent.catch(keepNoAnswer);
        if (answer instanceof NoAnswer) return { kind: 'unknown', cause: answer };
        // A refusal may answer a gateway's repeat of a commit that landed, so the file is kept unless that is ruled out.
        if (!answer && (await this.mayBeNamed(name))) return { kind: 'conflicted' };
        landed = answer;
      }
    } catch (error) {
      await store.delete([file]).catch(() => undefined);
      throw error;
    }
    const garbage = landed ? outdated.flatMap((path) => this.ownMetadataFile(path) ?? []) : [file];
    await store.delete(garbage).catch(() => undefined);
    if (!landed) return { kind: 'conflicted' };
    this.endpoint.remember(file, state);
    return { kind: 'committed', home: new GlueHome(this.endpoint, state, file) };
  }

  /** The log of a table that was registered from another's metadata names that other's files. */
  private ownMetadataFile(recorded: string): string | undefined {
    const location = reachableLocation(recorded) ?? '';
    return parentOf(location) === this.state.paths.metadataFolder && parseMetadataName(location)
      ? location
      : undefined;
  }

  private mayBeNamed(name: string): Promise<boolean> {
    const names = (latest: GlueHome | undefined): boolean =>
      [
        latest?.file,
        ...(latest?.state.json['metadata-log'] ?? []).map((entry) => entry['metadata-file']),
      ].some((path) => path !== undefined && baseName(path) === name);
    return this.reload().then(names, () => true);
  }
}
