import { CHECK_STATUSES, is, Nullable, Optional, Required } from '../../engine/index.js';

export class DoctorDto {
  @Optional(
    is.table,
    'A table, or a location with or without one. By default, the warehouse and every catalog.',
  )
  target?: string;

  @Optional(is.text, 'A catalog of `VARVE_CATALOGS`. Its first table stands for its storage.')
  catalog?: string;

  @Optional(is.flag, 'Writes no test file, and needs only the right to read.')
  read_only?: boolean;
}

class CheckReply {
  @Required(is.text, 'The table, location or catalog that was tried.')
  subject!: string;

  @Required(is.text, 'Such as `credentials`, `list` or `conditional write`.')
  name!: string;

  @Required(is.choice(CHECK_STATUSES), 'Varve works despite a `warning`, within what its `detail` says.')
  status!: string;

  @Required(is.text, 'What happened.')
  detail!: string;

  @Nullable(is.text, 'How to mend it.')
  fix!: string | null;
}

export class DoctorReply {
  @Required(is.flag, 'No check failed.')
  ok!: boolean;

  @Required(is.arrayOf(is.nested(CheckReply)), 'In the order in which they were made.')
  checks!: readonly CheckReply[];
}
