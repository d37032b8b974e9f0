import { Both, is, Required, StreamOptions } from '../../engine/index.js';
import { OutputQuery, RowsReply } from '../dto/rows.dto.js';

export class StreamQuery extends Both(OutputQuery, StreamOptions) {}

export class StreamReply extends RowsReply {
  @Required(is.text, 'Pass it as `offset`.')
  next_offset!: string;

  @Required(is.flag, 'Nothing more had been committed.')
  caught_up!: boolean;

  @Required(is.flag, 'The schema differs from that of the batch before.')
  schema_changed!: boolean;
}
