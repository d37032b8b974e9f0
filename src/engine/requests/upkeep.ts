import { Both, Optional } from './field.js';
import * as is from './field-types.js';
import { HistoryColumnOptions } from './table-terms.js';
import { Targeted, WriteOptions } from './writes.js';

export class OptimizeRequest extends WriteOptions {
  @Optional(is.columnsOrNone, 'Sort the rewritten rows by these columns, so that later jobs skip more files.')
  readonly cluster_by?: readonly string[];

  @Optional(is.flag, 'Do only what clearly pays, as `varve.auto_optimize` does.')
  readonly light?: boolean;
}

export class VacuumRequest extends Targeted {
  @Optional(
    is.number(0, 1_000_000),
    "Keep what was current within this time. Default: 168, or the table's own retention if that is longer. Under 168 needs `force`.",
  )
  readonly retain_hours?: number;

  @Optional(is.time, 'Also keep all that was current since this time.')
  readonly keep_since?: string;

  @Optional(is.flag, 'Allow a retention under 168 hours.')
  readonly force?: boolean;

  @Optional(is.flag, 'Report what would go, but delete nothing.')
  readonly dry_run?: boolean;
}

export class AuditRequest extends Both(Targeted, HistoryColumnOptions) {
  @Optional(is.columns, 'Default: the keys stored with a table that Varve made.')
  readonly business_keys?: readonly string[];
}
