import { isDeepStrictEqual } from 'node:util';
import { mapConcurrently } from '../../common/collections.js';
import { MissingObject } from '../../storage/object-store.js';
import { type Action, type AddAction, vectorId } from './actions.js';
import { type DeltaLog, READS_AT_ONCE } from './delta-log.js';
import { CLUSTERING_DOMAIN } from './domains.js';
import { type CommitSetting, removalOf } from './file-actions.js';
import { identityMark, withIdentityMark } from './identity.js';
import { type Layout, layoutOf } from './layout.js';
import type { FileSet } from './log-state.js';
import { withFeatures } from './protocol.js';
import { PHYSICAL_NAME, type StoredField, toSchemaString } from './schema.js';
import { CONSTRAINT_PREFIX, PROPERTY } from './settings.js';
import { vectorLocation } from './vectors.js';
import { requireWritableLayout } from './write-rules.js';

/** These properties describe the schema or the rows, so they go back with them. */
function followsSchema(key: string): boolean {
  return (
    key.toLowerCase().startsWith(CONSTRAINT_PREFIX) ||
    key === PROPERTY.mappingMode ||
    key === PROPERTY.statsColumns ||
    /^varve\.(business_keys|sequence_by|\w+_col)$/.test(key)
  );
}

/** The earlier schema and partitioning, under today's settings, column ids and identity marks. */
function restoredLayout(current: Layout, earlier: Layout): Layout {
  const identityOf = ({ name, metadata }: StoredField): unknown => metadata?.[PHYSICAL_NAME] ?? name;
  const marks = new Map(current.storedFields.map((column) => [identityOf(column), identityMark(column)]));
  const fields = earlier.storedFields.map((column) =>
    withIdentityMark(column, marks.get(identityOf(column))),
  );
  const configuration = Object.fromEntries([
    ...Object.entries(current.properties).filter(([key]) => !followsSchema(key)),
    ...Object.entries(earlier.properties).filter(([key]) => followsSchema(key)),
  ]);
  const unchanged =
    toSchemaString(fields) === toSchemaString(current.storedFields) &&
    isDeepStrictEqual(earlier.metaData.partitionColumns, current.metaData.partitionColumns) &&
    isDeepStrictEqual(configuration, current.properties);
  return layoutOf({
    protocol: withFeatures(current.protocol, earlier.features),
    metaData: unchanged
      ? current.metaData
      : {
          ...current.metaData,
          schemaString: toSchemaString(fields),
          partitionColumns: earlier.metaData.partitionColumns ?? [],
          configuration,
        },
  });
}

function onlyIn({ live }: FileSet, other: FileSet): AddAction[] {
  const isShared = (location: string, add: AddAction): boolean => {
    const twin = other.live.get(location);
    return twin !== undefined && vectorId(twin) === vectorId(add);
  };
  return [...live].filter(([location, add]) => !isShared(location, add)).map(([, add]) => add);
}

/** A vector that was decoded earlier is still served from memory after its file is vacuumed. */
async function requireVectors({ store, root }: DeltaLog, adds: readonly AddAction[]): Promise<void> {
  const locations = new Set(
    adds.flatMap(({ deletionVector }) => (deletionVector && vectorLocation(root, deletionVector)) ?? []),
  );
  await mapConcurrently([...locations], READS_AT_ONCE, async (location) => {
    if (!(await store.stat(location))) throw new MissingObject(location);
  });
}

export async function restoreActionsOf(
  log: DeltaLog,
  version: number,
  setting: CommitSetting,
): Promise<{ layout: Layout; actions: Action[] }> {
  const [header, wanted, current] = await Promise.all([
    log.header(version),
    log.files(version),
    setting.baseFiles(),
  ]);
  const layout = restoredLayout(setting.layout, layoutOf(header));
  requireWritableLayout(layout);
  const returning = onlyIn(wanted, current);
  await requireVectors(log, returning);
  const actions: Action[] = [
    ...onlyIn(current, wanted).map((add) => ({ remove: removalOf(add, setting.now) })),
    ...returning.map((add) => ({ add: { ...add, dataChange: true } })),
  ];
  // Today's clustering columns may not be in the earlier schema.
  if (layout.metaData !== setting.layout.metaData && setting.header.domains.has(CLUSTERING_DOMAIN)) {
    const unclustered = {
      domain: CLUSTERING_DOMAIN,
      configuration: '{"clusteringColumns":[]}',
      removed: false,
    };
    actions.unshift({ domainMetadata: header.domains.get(CLUSTERING_DOMAIN) ?? unclustered });
  }
  return { layout, actions };
}
