import { Cron } from 'croner';
import { messageOf, refuseRequest, unlessThrown } from '../../common/errors.js';
import { duration } from '../../config/parsers.js';

/** Exactly one of `interval`, `cron` and `continuous`. */
export interface Trigger {
  readonly interval?: string;
  readonly cron?: string;
  readonly continuous?: boolean;
  /** For `cron`. */
  readonly timezone?: string;
}

const MIN_INTERVAL_MS = 100;
/** How soon a continuous trigger looks again. */
const CONTINUOUS = '200ms';
const MAX_INTERVAL_MS = 366 * 86_400_000;

function intervalMs(text: string): number {
  const length = unlessThrown(() => duration(text)) ?? 0;
  if (length >= MIN_INTERVAL_MS && length <= MAX_INTERVAL_MS) return length;
  return refuseRequest(
    'trigger.interval must be a length of time from 100ms to 366d, such as "10s", "5m" or "1h".',
  );
}

function nextCronTime(pattern: string, timezone: string, after: Date): Date | null {
  // Croner would take text with a colon for a single date.
  if (pattern.includes(':')) refuseRequest('trigger.cron must be a cron pattern, such as "*/5 * * * *".');
  try {
    return new Cron(pattern, { timezone }).nextRun(after.toISOString());
  } catch (error) {
    return refuseRequest(`trigger.cron and its timezone cannot be read: ${messageOf(error)}`);
  }
}

/** When the trigger next fires after this time. Null if it never does again. */
export function nextTick({ interval, cron, timezone = 'UTC' }: Trigger, after: Date): Date | null {
  if (cron !== undefined) return nextCronTime(cron, timezone, after);
  const length = intervalMs(interval ?? CONTINUOUS);
  // Whole seconds fall on whole seconds, so that many pipelines' ticks cost one look.
  return new Date(after.getTime() + length - (length % 1000 === 0 ? after.getMilliseconds() : 0));
}

/** An interval starts at once; cron waits for its time. Refuses a trigger that makes no sense. */
export function firstTick(trigger: Trigger, now: Date): Date {
  const { interval, cron, timezone } = trigger;
  if ([interval, cron, trigger.continuous].filter(Boolean).length !== 1)
    refuseRequest('A trigger needs exactly one of "interval", "cron" and "continuous": true.');
  if (cron === undefined && timezone !== undefined) refuseRequest('trigger.timezone goes only with "cron".');
  const next = nextTick(trigger, now) ?? refuseRequest('trigger.cron names no time in the future.');
  return cron === undefined ? now : next;
}
