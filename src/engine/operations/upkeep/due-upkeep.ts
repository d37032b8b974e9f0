// What a table's `varve.auto_optimize` and `varve.auto_vacuum_hours` call for at this moment, from metadata alone.

import { earliest, type Micros, MICROS_PER_HOUR, nowMicros } from '../../../common/time.js';
import { optimizesItself, SAFE_RETAIN_HOURS } from '../../../formats/properties.js';
import type { Properties } from '../../../formats/table-properties.js';
import type { Table } from '../../../formats/table.js';
import { planWorthwhile } from './compaction.js';

export function wantsUpkeep(properties: Properties): boolean {
  return optimizesItself(properties) || autoVacuumHours(properties) !== undefined;
}

export async function isOptimizeDue(table: Table): Promise<boolean> {
  if (!optimizesItself(table.current.metadata.properties)) return false;
  const { rules } = await table.begin();
  return (await planWorthwhile(await table.current.files(), rules.targetFileBytes)).length > 0;
}

/**
 * The time from which a vacuum is to keep all, or undefined if none would expire a snapshot. `positions` gives the
 * snapshots after which flows will go on reading; null is a flow that may need any.
 */
export async function dueVacuumCutoff(
  table: Table,
  positions: () => Promise<(string | null)[]>,
): Promise<Micros | undefined> {
  const hours = autoVacuumHours(table.current.metadata.properties);
  if (hours === undefined) return undefined;
  let cutoff = nowMicros() - BigInt(Math.round(hours * Number(MICROS_PER_HOUR)));
  // The service may expire snapshots before they are this old, and leaves Varve's own outdated files to it.
  if (table.stewardship?.upkeep) return cutoff;
  const [, second] = await table.history({ limit: 2 });
  if (!second || second.timestamp >= cutoff) return undefined;
  for (const id of await positions()) {
    const position = id === null ? undefined : await table.resolve(id).catch(() => undefined);
    if (!position) return undefined;
    cutoff = earliest(cutoff, position.timestamp);
  }
  return second.timestamp <= cutoff ? cutoff : undefined;
}

/** Another engine may have set it too low. */
function autoVacuumHours(properties: Properties): number | undefined {
  const hours = Number(properties['varve.auto_vacuum_hours'] || NaN);
  return Number.isFinite(hours) ? Math.max(hours, SAFE_RETAIN_HOURS) : undefined;
}
