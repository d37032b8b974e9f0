import type { StreamMode, StreamRequest } from '../../engine/requests/requests.js';
import { Optional, Required } from '../dto/field.js';
import * as is from '../dto/field-types.js';
import { OutputQuery, RowsReply } from '../dto/rows.dto.js';
import { MAX_WAIT_SECONDS } from '../http/exchange.js';

export const streamMode = is.choice([
  'append_only',
  'ignore_deletes',
  'ignore_changes',
  'skip_change_commits',
  'read_change_feed',
]);

export const startingVersion = is.either(is.integer(Number.MIN_SAFE_INTEGER), is.choice(['latest']));

export class StreamQuery extends OutputQuery implements Omit<StreamRequest, 'table'> {
  @Optional(
    streamMode,
    'What to do with commits that remove rows. Default: `append_only`, which fails on them.',
  )
  mode?: StreamMode;

  @Optional(is.text, "The batch before's `next_offset`.")
  offset?: string;

  @Optional(startingVersion, 'An ordinal, inclusive, or `latest`. Default: the current snapshot comes first.')
  starting_version?: number | 'latest';

  @Optional(is.time, 'Start at the first commit at or after this time.')
  starting_timestamp?: string;

  @Optional(is.integer(1), 'The most files in a batch.')
  max_files?: number;

  @Optional(is.integer(1), 'The most rows in a batch. Default: 10,000 in JSON, and all in other formats.')
  limit?: number;

  @Optional(is.number(0, MAX_WAIT_SECONDS), 'Seconds to wait for a commit when there is nothing to read.')
  wait?: number;
}

export class StreamReply extends RowsReply {
  @Required(is.text, 'Pass it as `offset`.')
  next_offset!: string;

  @Required(is.flag, 'Nothing more had been committed.')
  caught_up!: boolean;

  @Required(is.flag, 'The schema differs from that of the batch before.')
  schema_changed!: boolean;
}
