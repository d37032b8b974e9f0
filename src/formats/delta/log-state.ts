import { mapInTurns } from '../../common/turns.js';
import {
  type Action,
  type AddAction,
  type DomainMetadata,
  type MetaData,
  type Protocol,
  type RemoveAction,
  type TxnAction,
  vectorId,
} from './actions.js';
import { resolvePath } from './paths.js';

/** A version's state, but for its files. */
export interface Header {
  readonly protocol: Protocol | undefined;
  readonly metaData: MetaData | undefined;
  readonly transactions: ReadonlyMap<string, TxnAction>;
  readonly domains: ReadonlyMap<string, DomainMetadata>;
}

export interface FileSet {
  /** By location. */
  readonly live: ReadonlyMap<string, AddAction>;
  /** By location and vector. */
  readonly tombstones: ReadonlyMap<string, RemoveAction>;
}

export const NO_HEADER: Header = {
  protocol: undefined,
  metaData: undefined,
  transactions: new Map(),
  domains: new Map(),
};

export const NO_FILES: FileSet = { live: new Map(), tombstones: new Map() };

export function advanceHeader(base: Header, actions: readonly Action[]): Header {
  let { protocol, metaData } = base;
  const transactions = new Map(base.transactions);
  const domains = new Map(base.domains);
  for (const action of actions) {
    protocol = action.protocol ?? protocol;
    metaData = action.metaData ?? metaData;
    if (action.txn) transactions.set(action.txn.appId, action.txn);
    const domain = action.domainMetadata;
    if (domain?.removed) domains.delete(domain.domain);
    else if (domain) domains.set(domain.domain, domain);
  }
  return { protocol, metaData, transactions, domains };
}

/** A file is its path and its vector: a remove under another vector leaves the live one alone. */
export function isRemovedBy(live: AddAction | undefined, remove: RemoveAction): boolean {
  return live !== undefined && vectorId(live) === vectorId(remove);
}

export async function advanceFiles(
  root: string,
  base: FileSet,
  actions: readonly Action[],
): Promise<FileSet> {
  const live = new Map(base.live);
  const tombstones = new Map(base.tombstones);
  await mapInTurns(actions, ({ add, remove }) => {
    if (remove) {
      const location = resolvePath(root, remove.path);
      if (isRemovedBy(live.get(location), remove)) live.delete(location);
      tombstones.set(`${location}\0${vectorId(remove)}`, remove);
    }
    if (add) {
      const location = resolvePath(root, add.path);
      live.set(location, add);
      tombstones.delete(`${location}\0${vectorId(add)}`);
    }
  });
  return { live, tombstones };
}
