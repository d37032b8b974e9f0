import { is, Optional, Required } from '../../engine/index.js';
import { type JobOptions, type Notify, NOTIFY_EVENTS, type NotifyEvent } from '../../jobs/job.js';

class NotifyDto implements Notify {
  @Required(is.text, 'Must lie under a prefix in `VARVE_WEBHOOK_ALLOWED`.')
  url!: string;

  @Optional(is.choices(NOTIFY_EVENTS), 'An ending, or a count that is not zero. Default: every ending.')
  when?: readonly NotifyEvent[];
}

export class JobOptionsDto implements JobOptions {
  @Optional(is.flag, "Keep each step, with its counts, in the job's logs.")
  verbose?: boolean;

  @Optional(is.nested(NotifyDto), 'A signed webhook to call when the job ends.')
  notify?: NotifyDto;
}
