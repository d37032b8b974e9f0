import { optimizesItself } from '../../properties.js';
import { isOn, numberProperty } from '../../table-properties.js';
import { DELETE_OLD_METADATA, type Metadata } from '../metadata/metadata.js';
import { applyUpdates, type Update } from '../metadata/updates.js';
import type { CommitOptions } from '../table-home.js';
import type { TableState } from '../table-state.js';

interface NextMetadata {
  readonly metadata: Metadata;
  /** The recorded paths of earlier metadata files that are to be deleted once this one is current. */
  readonly outdated: readonly string[];
}

/** What follows `baseFile`, for a home in which Varve writes the metadata files itself. */
export function nextMetadata(
  { metadata: base, json, paths }: TableState,
  baseFile: string | undefined,
  updates: readonly Update[],
  { forgetUntilMs }: CommitOptions,
): NextMetadata {
  const updated = applyUpdates(base, updates);
  const { properties } = updated.json;
  const entry = baseFile && {
    'timestamp-ms': json['last-updated-ms'],
    'metadata-file': paths.record(baseFile),
  };
  const log = entry ? [...json['metadata-log'], entry] : [];
  // Each earlier version lists nearly every snapshot again.
  const earlierVersions = optimizesItself(properties) ? 3 : 100;
  const kept = log
    .filter((one) => one['timestamp-ms'] > (forgetUntilMs ?? -Infinity))
    .slice(-numberProperty(properties, 'write.metadata.previous-versions-max', earlierVersions));
  // An expiry leaves the deleting to its vacuum.
  const deletes = forgetUntilMs === undefined && isOn(properties, DELETE_OLD_METADATA);
  return {
    metadata: { ...updated, json: { ...updated.json, 'metadata-log': kept } },
    outdated: deletes ? log.slice(0, -kept.length).map((one) => one['metadata-file']) : [],
  };
}
