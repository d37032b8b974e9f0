import { withoutCaller } from '../storage/caller.js';

/** Runs a task of Varve's own at an interval and whenever it is nudged, never twice at once. */
export class Repeater {
  private timer: NodeJS.Timeout | undefined;
  private running: Promise<void> | undefined;
  private due = false;

  constructor(
    private readonly task: () => Promise<unknown>,
    private readonly onError: (error: unknown) => void,
  ) {}

  start(intervalMs: number): void {
    this.timer = setInterval(() => this.nudge(), intervalMs);
    this.nudge();
  }

  /** During a run, it asks for one more. Before `start` and after `stop`, it does nothing. */
  nudge(): void {
    if (!this.timer) return;
    this.due = true;
    this.running ??= withoutCaller(() => this.runWhileDue());
  }

  /** Waits for the run under way. */
  async stop(): Promise<void> {
    clearInterval(this.timer);
    this.timer = undefined;
    await this.running;
  }

  private async runWhileDue(): Promise<void> {
    do {
      this.due = false;
      await Promise.resolve().then(this.task).catch(this.onError);
    } while (this.due && this.timer);
    this.running = undefined;
  }
}
