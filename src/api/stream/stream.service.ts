import { Inject, Injectable } from '@nestjs/common';
import type { Response } from 'express';
import { ENGINE, type EngineContext, openStreamBatch } from '../../engine/index.js';
import { RowReplies } from '../http/row-replies.js';
import type { StreamQuery } from './stream.dto.js';

@Injectable()
export class StreamService {
  constructor(
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly replies: RowReplies,
  ) {}

  read(table: string, query: StreamQuery, response: Response): Promise<void> {
    const { format, spreadsheet, ...options } = query;
    return this.replies.whole(response, query, async (signal, limit) => {
      const batch = await openStreamBatch(this.ctx, { ...options, table, limit }, signal);
      return {
        rows: batch.rows,
        rowCount: batch.rowCount,
        members: {
          next_offset: batch.nextOffset,
          caught_up: batch.caughtUp,
          schema_changed: batch.schemaChanged,
        },
        headers: {
          'Varve-From': batch.from,
          'Varve-To': batch.to,
          'Varve-Next-Offset': batch.nextOffset,
          'Varve-Caught-Up': String(batch.caughtUp),
          'Varve-Schema-Changed': String(batch.schemaChanged),
        },
      };
    });
  }
}
