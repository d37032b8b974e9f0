import { VarveError } from '../../../../common/errors.js';
import { field, type Field, indexOfColumn, LONG, STRING, TIMESTAMP } from '../../../../common/schema.js';

/** The columns by which a changelog or a change feed describes its rows. */
export const DESCRIBING_COLUMNS: readonly Field[] = [
  field('_change_type', STRING),
  field('_change_ordinal', LONG),
  field('_commit_version', LONG),
  field('_commit_snapshot_id', STRING),
  field('_commit_timestamp', TIMESTAMP),
];

/** Indexes into the source's fields. */
export interface ChangeColumns {
  readonly kind: 'changelog' | 'feed';
  readonly type: number;
  readonly ordinal: number;
  readonly snapshot: number | undefined;
  readonly timestamp: number | undefined;
}

export function changeColumnsOf(fields: readonly Field[]): ChangeColumns {
  const find = (name: string): number | undefined => {
    const index = indexOfColumn(fields, name);
    return index < 0 ? undefined : index;
  };
  const type = find('_change_type');
  const changelogOrdinal = find('_change_ordinal');
  const ordinal = changelogOrdinal ?? find('_commit_version');
  if (type === undefined || ordinal === undefined) {
    throw new VarveError(
      'schema_mismatch',
      'The source of an apply must be a changelog (_change_type and _change_ordinal), a Delta change feed ' +
        '(_change_type and _commit_version) or Debezium events (op, before, after, source). For plain rows, use upsert.',
    );
  }
  return {
    kind: changelogOrdinal === undefined ? 'feed' : 'changelog',
    type,
    ordinal,
    snapshot: find('_commit_snapshot_id'),
    timestamp: find('_commit_timestamp'),
  };
}
