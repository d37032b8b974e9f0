import { refuseRequest } from '../common/errors.js';
import { isDeltaProperty } from './delta/new-properties.js';
import type { FormatName } from './table.js';

/** A shorter retention can break readers that are behind. */
export const SAFE_RETAIN_HOURS = 168;

/** Names under these are meant as settings. All others are the user's own labels. */
const SETTING = /^(delta|varve|write|read|commit|history|gc|schema)\.|^format-version$/i;

const ON_BOTH_FORMATS = [
  /^delta\.enableChangeDataFeed$/,
  /^write\.parquet\.row-group-limit$/,
  /^varve\.(business_keys|sequence_by|change_tracking_mode|default_expiry_value)$/,
  /^varve\.(group_commits|auto_optimize|auto_vacuum_hours)$/,
  /^delta\.autoOptimize\.autoCompact$/,
  /^varve\.(hash|effective|expiry|current|version)_col$/,
];

const ON_ICEBERG = [
  /^(format-version|gc\.enabled|schema\.name-mapping\.default)$/,
  /^write\.((merge|update|delete)\.mode|target-file-size-bytes|parquet\.compression-codec)$/,
  /^write\.metadata\.(compression-codec|delete-after-commit\.enabled|previous-versions-max|metrics\..+)$/,
  /^commit\.(manifest-merge\.enabled|manifest\.min-count-to-merge)$/,
  /^history\.expire\.(max-snapshot-age-ms|min-snapshots-to-keep)$/,
];

/** Whether the property looks like a setting, but is only stored. */
export function isIdleSetting(format: FormatName, name: string): boolean {
  if (!SETTING.test(name) || ON_BOTH_FORMATS.some((known) => known.test(name))) return false;
  return format === 'delta' ? !isDeltaProperty(name) : !ON_ICEBERG.some((known) => known.test(name));
}

/** Whether the property only shapes a new table, and is not kept among its properties. */
export function isCreationSetting(name: string): boolean {
  return /^(format-version|delta\.feature\..+|delta\.min(Reader|Writer)Version)$/i.test(name);
}

/** Databricks' name for it also takes `auto` and `legacy`. */
export function optimizesItself(properties: Readonly<Record<string, string>>): boolean {
  return /^(true|auto|legacy)$/i.test(
    properties['varve.auto_optimize'] ?? properties['delta.autoOptimize.autoCompact'] ?? '',
  );
}

/** pyiceberg's property, which Varve takes in both formats. */
export const ROW_GROUP_LIMIT = 'write.parquet.row-group-limit';

/**
 * For a new table whose files must be fetched. Merge-on-read is for changing a few rows cheaply, and each of those
 * costs the fetch of its whole row group.
 */
export function withSmallRowGroups(
  properties: Readonly<Record<string, string>>,
): Readonly<Record<string, string>> {
  const marksRows = Object.entries(properties).some((entry) =>
    /^(delta\.enableDeletionVectors=true|write\.merge\.mode=merge-on-read)$/i.test(entry.join('=')),
  );
  return marksRows ? { [ROW_GROUP_LIMIT]: '12288', ...properties } : properties;
}

/** Refuses a value of one of Varve's own settings that would be taken for "off". */
export function checkOwnSetting(name: string, value: string): void {
  if (/^varve\.(group_commits|auto_optimize)$/.test(name) && !/^(true|false)$/i.test(value))
    refuseRequest(`The table property ${name} is ${JSON.stringify(value)}, and must be true or false.`);
  if (
    name === 'varve.auto_vacuum_hours' &&
    !(/^\d{1,6}(\.\d+)?$/.test(value) && Number(value) >= SAFE_RETAIN_HOURS)
  )
    refuseRequest(
      `The table property ${name} is ${JSON.stringify(value)}, and must be a number of hours, at least ${SAFE_RETAIN_HOURS}.`,
    );
}
