import {
  Both,
  ChangelogJobRequest,
  ChangelogOptions,
  ChangeView,
  is,
  Nullable,
  Required,
} from '../../engine/index.js';
import { PagedRowsQuery, RowsPageReply } from '../dto/rows.dto.js';
import { JobOptionsDto } from '../jobs/job-options.dto.js';

export class ChangelogQuery extends Both(Both(ChangelogOptions, ChangeView), PagedRowsQuery) {}

export class ChangelogJobDto extends Both(ChangelogJobRequest, JobOptionsDto) {}

class ChangelogRange {
  @Nullable(is.text, 'The snapshot after which the changes start.')
  from!: string | null;

  @Nullable(is.text, 'The last snapshot read.')
  to!: string | null;

  @Required(
    is.choice(['commit', 'range']),
    "`range`: commits between the ends are gone, so every row carries `to`'s commit.",
  )
  attribution!: 'commit' | 'range';
}

export class ChangelogReply extends Both(ChangelogRange, RowsPageReply) {}

export class ChangeCounts {
  @Required(is.count, 'Changelog rows.')
  total!: number;

  @Required(is.anyObject, 'Changelog rows by `_change_type`.')
  by_change_type!: object;
}

class CommitCounts extends ChangeCounts {
  @Required(is.text, "The commit's snapshot.")
  snapshot_id!: string;

  @Required(is.integer(Number.MIN_SAFE_INTEGER), "The commit's ordinal.")
  ordinal!: number;

  @Required(is.time, 'When it was committed.')
  timestamp!: string;
}

export class ChangelogSummaryReply extends Both(ChangelogRange, ChangeCounts) {
  @Required(is.nestedList(CommitCounts), 'Oldest first.')
  by_commit!: readonly CommitCounts[];

  @Required(is.anyObject, 'For each column, the update pairs that changed it.')
  by_column!: object;
}
