import type {
  DeleteRequest,
  RestoreRequest,
  UpdateRequest,
  WriteJobRequest,
} from '../../engine/requests/requests.js';
import { Optional, Required } from '../dto/field.js';
import * as is from '../dto/field-types.js';
import { WriteOptionsDto } from '../jobs/job-options.dto.js';
import { LoadDto } from '../upsert/upsert.dto.js';

export class WriteDto extends LoadDto implements WriteJobRequest {
  @Optional(is.choice(['append', 'overwrite']), 'Default: `append`.')
  mode?: WriteJobRequest['mode'];
}

export class UpdateDto extends WriteOptionsDto implements UpdateRequest {
  @Optional(is.expression, 'The rows to change. Default: all.', { refuseNull: true })
  where?: string;

  @Required(
    is.assignments,
    "Each column's new value, as a SQL expression: text needs quotes, as in `'gold'`.",
  )
  set!: Readonly<Record<string, string>>;
}

export class DeleteDto extends WriteOptionsDto implements DeleteRequest {
  @Required(is.expression, 'The rows to delete; `true` for all.')
  where!: string;

  @Optional(
    is.flag,
    "Rewrite the files, forget the rows in Varve's own state, and report the snapshots that still hold them.",
  )
  purge?: boolean;
}

export class RestoreDto extends WriteOptionsDto implements RestoreRequest {
  @Required(is.snapshot, 'The snapshot whose rows come back.')
  at!: string;
}
