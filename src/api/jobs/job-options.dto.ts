import type {
  EngineChoice,
  GuardLimit,
  Guards,
  LoadOptions,
  WriteOptions,
} from '../../engine/requests/requests.js';
import { type JobOptions, type Notify, NOTIFY_EVENTS, type NotifyEvent } from '../../jobs/job.js';
import { type FieldType, Optional, Required } from '../dto/field.js';
import * as is from '../dto/field-types.js';
import { CreateOptionsDto } from '../dto/table-terms.dto.js';

export const engineChoice = is.choice(['duckdb', 'spark', 'auto']);

const SHARE = /^\d{1,9}(\.\d{1,9})?%$/;
const share: FieldType = {
  schema: { type: 'string', pattern: SHARE.source },
  expected: 'a share such as "10%"',
  accepts: (value) => typeof value === 'string' && SHARE.test(value),
};
const guardLimit = is.either(is.count, share);

class NotifyDto implements Notify {
  @Required(is.text, 'Must lie under a prefix in `VARVE_WEBHOOK_ALLOWED`.')
  url!: string;

  @Optional(
    is.listOf(is.choice(NOTIFY_EVENTS), `of ${NOTIFY_EVENTS.join(', ')}`),
    'An ending, or a count that is not zero. Default: every ending.',
  )
  when?: readonly NotifyEvent[];
}

class TxnDto {
  @Required(is.text, 'Names the writer.')
  app_id!: string;

  @Required(is.long, 'At or below the stored version, the job succeeds without writing.')
  version!: number | bigint;
}

class GuardsDto implements Guards {
  @Optional(guardLimit, "A number of rows, or a share of the target's open rows within `scope`.")
  max_new?: GuardLimit;

  @Optional(guardLimit, 'As `max_new`.')
  max_updated?: GuardLimit;

  @Optional(guardLimit, 'As `max_new`.')
  max_deleted?: GuardLimit;

  @Optional(guardLimit, 'New, updated and deleted rows together.')
  max_changed?: GuardLimit;

  @Optional(is.count, 'Default: 1 with `delete_missing`, else 0.')
  min_source_rows?: number;
}

export class JobOptionsDto implements JobOptions {
  @Optional(is.flag, "Keep each step, with its counts, in the job's logs.")
  verbose?: boolean;

  @Optional(is.nested(NotifyDto), 'A signed webhook to call when the job ends.')
  notify?: NotifyDto;
}

export class TargetJobDto extends JobOptionsDto {
  @Required(is.table, "The table's name or location.")
  target!: string;
}

export class WriteOptionsDto extends TargetJobDto implements WriteOptions {
  @Optional(is.nested(TxnDto), 'Stored in the commit, so that a batch is applied once.')
  txn?: TxnDto;

  @Optional(engineChoice, 'Default: `duckdb`. `auto` takes Spark past a set size.')
  engine?: EngineChoice;

  @Optional(is.flag, 'Classify and count, but write nothing.')
  dry_run?: boolean;

  @Optional(is.nested(GuardsDto), 'Past one of these, the job fails with `guard_tripped` and writes nothing.')
  guards?: GuardsDto;

  @Optional(
    is.flag,
    'Keep the classified rows for `GET /v1/jobs/{id}/rows`. Implied by `dry_run` and a tripped guard.',
  )
  keep_rows?: boolean;
}

export class LoadOptionsDto extends WriteOptionsDto implements LoadOptions {
  @Optional(is.nested(CreateOptionsDto), 'Used when the target is missing.')
  create?: CreateOptionsDto;

  @Optional(is.flag, 'Default: true.')
  create_if_not_exists?: boolean;

  @Optional(is.flag, "Add the source's new columns to the target. Default: false.")
  allow_schema_evolution?: boolean;
}
