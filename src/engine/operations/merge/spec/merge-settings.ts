import { type Field, indexOfColumn } from '../../../../common/schema.js';
import type { Table } from '../../../../formats/table.js';
import type { MergeOptions } from '../../../requests/index.js';
import type { MergeKind } from './merge-spec.js';
import { historyNames, type HistoryNames } from '../../../reads/scan/history-columns.js';
import {
  requireSameSettings,
  settingsProperties,
  storedSettings,
} from '../../../reads/scan/stored-settings.js';

const DEFAULT_HASH = 'row_hash';

/** The request's settings, checked against the table's and completed from them. */
export interface MergeSettings {
  readonly history: HistoryNames | undefined;
  /** Null for none. */
  hashColumn(source: readonly Field[]): string | null;
  /** What a table that this job makes will keep. */
  properties(hashColumn: string | null): Record<string, string>;
}

export function mergeSettings(
  kind: MergeKind,
  options: MergeOptions,
  table: Table | undefined,
): MergeSettings {
  const metadata = table?.current.metadata;
  const stored = storedSettings(metadata?.properties ?? {});
  const mode = options.change_tracking_mode ?? 'current_only';
  const identity = { change_tracking_mode: mode, business_keys: options.business_keys ?? [] };
  const { hash_col, sequence_by = [] } = options;
  const history = mode === 'track_history' ? historyNames(options, stored) : undefined;
  requireSameSettings({ ...(history && options), ...identity, hash_col, sequence_by }, stored);
  const mirrors = kind === 'apply' && !history;

  return {
    history,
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
        sequence_by: options.sequence_by,
        ...(history && {
          effective_col: history.effective,
          expiry_col: history.expiry,
          current_col: history.current,
          version_col: history.version,
          default_expiry_value: options.default_expiry_value ?? null,
        }),
      });
    },
  };
}
