import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../../common/errors.js';

export const CHECK_STATUSES = ['ok', 'warning', 'failed', 'skipped'] as const;

const TIME_LIMIT_S = 20;

export interface Check {
  /** The table, location or catalog that was tried. */
  readonly subject: string;
  readonly name: string;
  readonly status: (typeof CHECK_STATUSES)[number];
  readonly detail: string;
  readonly fix: string | null;
}

/** What a fault means for one check. */
export interface OnFault {
  readonly fix: string;
  /** Varve can do without it. */
  readonly isOptional?: boolean;
}

/** The checks of one subject, added to a report in the order in which they are made. */
export class Findings {
  constructor(
    private readonly checks: Check[],
    private readonly subject: string,
  ) {}

  of(subject: string): Findings {
    return new Findings(this.checks, subject);
  }

  note(name: string, status: Check['status'], detail: string, fix: string | null = null): void {
    this.checks.push({ subject: this.subject, name, status, detail, fix });
  }

  /** `attempt` gives the sentence that says what worked. */
  async check(name: string, { fix, isOptional }: OnFault, attempt: () => Promise<string>): Promise<boolean> {
    const timer = new AbortController();
    const limit = sleep(TIME_LIMIT_S * 1000, undefined, { signal: timer.signal }).then(() => {
      throw new Error(
        `No answer came in ${TIME_LIMIT_S} seconds. Check the address, and the network's way to it.`,
      );
    });
    try {
      this.note(name, 'ok', await Promise.race([attempt(), limit]));
      return true;
    } catch (error) {
      this.note(name, isOptional ? 'warning' : 'failed', messageOf(error), fix);
      return false;
    } finally {
      timer.abort();
    }
  }
}
