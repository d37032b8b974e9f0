import { BOOLEAN, field, type Field, indexOfColumn, LONG, TIMESTAMP } from '../../../../common/schema.js';
import type { Table } from '../../../../formats/table.js';
import { historyNames, type HistoryNames } from '../../../reads/scan/history-columns.js';
import {
  DEFAULT_HASH,
  requireSameSettings,
  settingsProperties,
  storedSettings,
} from '../../../reads/scan/stored-settings.js';
import type { MergeSpec } from './merge-spec.js';

/** The request's settings, checked against the table's and completed from them. */
export interface MergeSettings {
  /** The history columns as a new table gets them. None without history. */
  readonly periods: readonly Field[];
  /** Null for none. */
  hashColumn(source: readonly Field[]): string | null;
  /** What a table that this job makes will keep. */
  properties(hashColumn: string | null): Record<string, string>;
}

export function mergeSettings(spec: MergeSpec, table: Table | undefined): MergeSettings {
  const metadata = table?.current.metadata;
  const stored = storedSettings(metadata?.properties ?? {});
  const { change_tracking_mode, business_keys, hash_col, sequence_by } = spec;
  const identity = { change_tracking_mode, business_keys };
  const history = change_tracking_mode === 'track_history' ? historyNames(spec, stored) : undefined;
  requireSameSettings({ ...(history && spec), ...identity, hash_col, sequence_by }, stored);
  const mirrors = spec.kind === 'apply' && !history;

  return {
    periods: history ? historyFields(history) : [],
    hashColumn: (source) => {
      if (hash_col !== undefined) return hash_col;
      if (stored.hash_col !== undefined) return stored.hash_col;
      // A mirror copies its source's hash as data, and only keeps up one that is the target's own.
      const ownHash =
        indexOfColumn(metadata?.schema ?? [], DEFAULT_HASH) >= 0 && indexOfColumn(source, DEFAULT_HASH) < 0;
      return !mirrors || ownHash ? DEFAULT_HASH : null;
    },
    properties: (hashColumn) => {
      if (mirrors) return {};
      return settingsProperties({
        ...identity,
        hash_col: hashColumn,
        ...(sequence_by.length > 0 && { sequence_by }),
        ...(history && {
          effective_col: history.effective,
          expiry_col: history.expiry,
          current_col: history.current,
          version_col: history.version,
          default_expiry_value: spec.default_expiry_value ?? null,
        }),
      });
    },
  };
}

function historyFields(names: HistoryNames): Field[] {
  return [
    field(names.effective, TIMESTAMP),
    field(names.expiry, TIMESTAMP),
    ...(names.current === null ? [] : [field(names.current, BOOLEAN)]),
    ...(names.version === null ? [] : [field(names.version, LONG)]),
  ];
}
