import { Controller, Get } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import { is, Nullable, Required } from '../../engine/index.js';
import { Operation, Replies } from '../http/api-docs.js';
import type { Response } from 'express';
import { currentRights } from '../../storage/caller.js';
import { keyOf } from '../http/access.js';
import { Reply } from '../http/exchange.js';

class CallerReply {
  @Nullable(is.text, 'Recorded as `actor`. Null for a key of `VARVE_API_KEYS`, and without keys.')
  name!: string | null;

  @Required(is.arrayOf(is.text), 'Table names and location prefixes that it may read. `*` is all.')
  read!: readonly string[];

  @Required(is.arrayOf(is.text), 'Those that it may change, and so read too.')
  write!: readonly string[];
}

@ApiTags('Access')
@Controller('v1/me')
export class MeController {
  @Get()
  @Operation('getCaller', "Show the key's name and rights")
  @Replies(200, 'The caller.', CallerReply)
  get(@Reply() response: Response): CallerReply {
    const rights = currentRights();
    if (rights) return { name: rights.name, ...rights.patterns };
    return { name: null, read: ['*'], write: keyOf(response)?.access === 'read' ? [] : ['*'] };
  }
}
