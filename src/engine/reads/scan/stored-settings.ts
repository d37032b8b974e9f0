import { unlessThrown, VarveError } from '../../../common/errors.js';
import { indexOfColumn } from '../../../common/schema.js';
import { parseTimestamp } from '../../../common/time.js';
import type { TableMetadata } from '../../../formats/table.js';
import type { MergeOptions } from '../../requests/index.js';

const LISTS = ['business_keys', 'sequence_by'] as const;
const TEXTS = [
  'change_tracking_mode',
  'hash_col',
  'effective_col',
  'expiry_col',
  'current_col',
  'version_col',
  'default_expiry_value',
] as const;

type Name = (typeof LISTS)[number] | (typeof TEXTS)[number];

/** The options that a table keeps from the upsert that made it. */
export type StoredSettings = Pick<MergeOptions, Name>;

/** Lists are stored as JSON, and null as the empty string. */
export function settingsProperties(settings: StoredSettings): Record<string, string> {
  const properties: Record<string, string> = {};
  for (const name of [...LISTS, ...TEXTS]) {
    const value = settings[name];
    if (value === undefined) continue;
    properties[`varve.${name}`] = typeof value === 'string' ? value : value ? JSON.stringify(value) : '';
  }
  return properties;
}

export function storedSettings(properties: Readonly<Record<string, string>>): StoredSettings {
  const settings: Partial<Record<Name, unknown>> = {};
  for (const name of TEXTS) {
    const text = properties[`varve.${name}`];
    if (text !== undefined) settings[name] = text === '' ? null : text;
  }
  for (const name of LISTS) {
    const text = properties[`varve.${name}`];
    if (text !== undefined) settings[name] = parseNames(text);
  }
  return settings as StoredSettings;
}

export const DEFAULT_HASH = 'row_hash';

/** Where the hash of a row's tracked values is among the table's columns, or -1. */
export function hashColumnOf({ schema, properties }: Pick<TableMetadata, 'schema' | 'properties'>): number {
  const { hash_col = DEFAULT_HASH } = storedSettings(properties);
  return hash_col === null ? -1 : indexOfColumn(schema, hash_col);
}

/** Someone who sets the property by hand is likely to write a plain list. */
function parseNames(text: string): string[] {
  const names = unlessThrown((): unknown => JSON.parse(text));
  return Array.isArray(names) ? names.map(String) : text.split(',').map((name) => name.trim());
}

/** An option that the request leaves out contradicts nothing. */
export function requireSameSettings(requested: StoredSettings, stored: StoredSettings): void {
  for (const name of [...TEXTS, ...LISTS]) {
    if (requested[name] === undefined || stored[name] === undefined) continue;
    if (normalised(name, requested[name]) === normalised(name, stored[name])) continue;
    throw new VarveError(
      'settings_conflict',
      `The table was made with ${name} ${JSON.stringify(stored[name])}, but this job has ` +
        `${JSON.stringify(requested[name])}. Send the table's setting, or change its property varve.${name} with an alter job.`,
      { context: { setting: name, stored: stored[name], requested: requested[name] } },
    );
  }
}

function normalised(name: Name, value: string | readonly string[] | null): string | null {
  if (value === null) return null;
  if (typeof value === 'string') {
    return name === 'default_expiry_value' ? String(parseTimestamp(value)) : value.toLowerCase();
  }
  const names = value.map((column) => column.toLowerCase());
  return JSON.stringify(name === 'business_keys' ? names.sort() : names);
}
