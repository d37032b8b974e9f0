import { floorDiv } from '../../common/time.js';
import type { ColumnRule } from '../transaction.js';
import { damagedLog } from './actions.js';
import type { StoredField } from './schema.js';

const HIGH_WATER_MARK = 'delta.identity.highWaterMark';

function longOf({ metadata }: StoredField, key: string): bigint | undefined {
  const value = metadata?.[key];
  return typeof value === 'bigint' || Number.isInteger(value) ? BigInt(value as bigint | number) : undefined;
}

export function identityMark(column: StoredField): bigint | undefined {
  return longOf(column, HIGH_WATER_MARK);
}

export function identityRule(column: StoredField): ColumnRule | undefined {
  const start = longOf(column, 'delta.identity.start');
  if (start === undefined) return undefined;
  const step = longOf(column, 'delta.identity.step');
  if (!step) throw damagedLog(`the identity column ${JSON.stringify(column.name)} has no step`);
  const mark = identityMark(column);
  // A mark that was synced to explicit values may lie off the sequence, or before its start.
  const travelled =
    mark === undefined ? -1n : step > 0n ? floorDiv(mark - start, step) : floorDiv(start - mark, -step);
  const next = travelled < 0n ? start : start + (travelled + 1n) * step;
  return {
    kind: 'identity',
    next,
    step,
    allowExplicit: column.metadata?.['delta.identity.allowExplicitInsert'] === true,
  };
}

/** Marks only ever move on, so that no value is handed out twice. */
export function withIdentityMark(column: StoredField, mark: bigint | undefined): StoredField {
  const step = longOf(column, 'delta.identity.step');
  const current = identityMark(column);
  if (mark === undefined || step === undefined || (current !== undefined && (mark - current) * step <= 0n))
    return column;
  return { ...column, metadata: { ...column.metadata, [HIGH_WATER_MARK]: mark } };
}
