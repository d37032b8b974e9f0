import { VarveError } from '../../../common/errors.js';
import type { Stewardship } from '../../table.js';
import {
  currentSchema,
  defaultSortOrder,
  defaultSpec,
  MAIN,
  type MetadataJson,
} from '../../iceberg/metadata/metadata.js';
import type { Update } from '../../iceberg/metadata/updates.js';
import type { HomeOutcome, TableHome } from '../../iceberg/table-home.js';
import type { TableState } from '../../iceberg/table-state.js';
import { isPassingFault, isSuccess, keepNoAnswer, NoAnswer, refusal, type Reply } from '../access/http.js';

/** One table's calls to its catalog. */
export interface TableEndpoint {
  readonly catalog: string;
  readonly stewardship: Stewardship | undefined;
  load(): Promise<CatalogHome | undefined>;
  post(body: {
    readonly requirements: readonly object[];
    readonly updates: readonly object[];
  }): Promise<Reply>;
  /** The state that a commit's reply describes. */
  stateAfter(reply: Reply): TableState;
}

/** A staged table exists only in the client, so its first commit must say all about it. */
function creation(json: MetadataJson): object[] {
  return [
    { action: 'assign-uuid', uuid: json['table-uuid'] },
    { action: 'upgrade-format-version', 'format-version': json['format-version'] },
    { action: 'add-schema', schema: currentSchema(json), 'last-column-id': json['last-column-id'] },
    { action: 'set-current-schema', 'schema-id': -1 },
    { action: 'add-spec', spec: defaultSpec(json) },
    { action: 'set-default-spec', 'spec-id': -1 },
    { action: 'add-sort-order', 'sort-order': defaultSortOrder(json) },
    { action: 'set-default-sort-order', 'sort-order-id': -1 },
    { action: 'set-location', location: json.location },
    { action: 'set-properties', updates: json.properties },
  ];
}

function requirements(json: MetadataJson, updates: readonly Update[]): object[] {
  const expires = updates.some(({ action }) => action === 'remove-snapshots');
  const uuid = json['table-uuid'];
  return [
    ...(uuid === undefined ? [] : [{ type: 'assert-table-uuid', uuid }]),
    ...(expires ? Object.keys(json.refs) : [MAIN]).map((ref) => ({
      type: 'assert-ref-snapshot-id',
      ref,
      'snapshot-id': json.refs[ref]?.['snapshot-id'] ?? null,
    })),
    { type: 'assert-current-schema-id', 'current-schema-id': json['current-schema-id'] },
    { type: 'assert-last-assigned-field-id', 'last-assigned-field-id': json['last-column-id'] },
    { type: 'assert-default-spec-id', 'default-spec-id': json['default-spec-id'] },
  ];
}

/** For planning a table that the catalog does not stage. It has no location yet, and takes no commit. */
export function unmadeHome(state: TableState, createFirst: () => Promise<boolean>): TableHome {
  return {
    state,
    createFirst,
    ownsFolder: false,
    reload: () => Promise.resolve(undefined),
    commit: () =>
      Promise.reject(new VarveError('internal', 'The table must be made before its first commit.')),
    isOldMetadata: () => false,
  };
}

/** A table in a REST catalog, or one that is staged to be made there. */
export class CatalogHome implements TableHome {
  readonly ownsFolder = false;

  constructor(
    private readonly endpoint: TableEndpoint,
    readonly state: TableState,
    private readonly staged = false,
  ) {}

  get stewardship(): Stewardship | undefined {
    return this.endpoint.stewardship;
  }

  reload(): Promise<CatalogHome | undefined> {
    return this.endpoint.load();
  }

  /** Metadata files are the catalog's own. */
  isOldMetadata(): boolean {
    return false;
  }

  async commit(updates: readonly Update[]): Promise<HomeOutcome> {
    const { endpoint } = this;
    const { json } = this.state;
    const body = this.staged
      ? { requirements: [{ type: 'assert-create' }], updates: [...creation(json), ...updates] }
      : { requirements: requirements(json, updates), updates };
    const reply = await endpoint.post(body).catch(keepNoAnswer);
    if (reply instanceof NoAnswer) return { kind: 'unknown', cause: reply };
    if (isSuccess(reply)) return this.landed(reply);
    const cause = refusal(endpoint.catalog, 'take the commit', reply);
    if (isPassingFault(reply) && reply.status !== 429) return { kind: 'unknown', cause };
    if (reply.status === 409 || (reply.status === 404 && !this.staged)) return { kind: 'conflicted' };
    if (reply.status === 400 && (await this.hasMoved())) return { kind: 'conflicted' };
    throw cause;
  }

  private landed(reply: Reply): HomeOutcome {
    try {
      return { kind: 'committed', home: new CatalogHome(this.endpoint, this.endpoint.stateAfter(reply)) };
    } catch (cause) {
      return { kind: 'unknown', cause };
    }
  }

  /** A commit to another branch takes our sequence number, which some catalogs report as a bad request. */
  private async hasMoved(): Promise<boolean> {
    const latest = (await this.reload())?.state.json;
    return latest !== undefined && latest['last-updated-ms'] !== this.state.json['last-updated-ms'];
  }
}
