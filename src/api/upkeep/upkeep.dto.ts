import type { AuditRequest, OptimizeRequest, VacuumRequest } from '../../engine/requests/requests.js';
import { Both, Optional } from '../dto/field.js';
import * as is from '../dto/field-types.js';
import { HistoryColumnsDto } from '../dto/table-terms.dto.js';
import { TargetJobDto, WriteOptionsDto } from '../jobs/job-options.dto.js';

export class OptimizeDto extends WriteOptionsDto implements OptimizeRequest {
  @Optional(is.columnsOrNone, 'Sort the rewritten rows by these columns, so that later jobs skip more files.')
  cluster_by?: readonly string[];
}

export class VacuumDto extends TargetJobDto implements VacuumRequest {
  @Optional(
    is.number(0, 1_000_000),
    "Keep what was current within this time. Default: 168, or the table's own retention if that is longer. Under 168 needs `force`.",
  )
  retain_hours?: number;

  @Optional(is.flag, 'Allow a retention under 168 hours.')
  force?: boolean;

  @Optional(is.flag, 'Report what would go, but delete nothing.')
  dry_run?: boolean;
}

export class AuditDto extends Both(TargetJobDto, HistoryColumnsDto) implements AuditRequest {
  @Optional(is.columns, 'Default: the keys stored with a table that Varve made.')
  business_keys?: readonly string[];
}
