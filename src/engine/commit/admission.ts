import type { Session } from '../sql/session.js';
import type { PlanScope } from './write-plan.js';

/** A plan starts as `small`, without a share of the engine's memory. After running out, it runs `alone`. */
export type Workload = 'small' | 'alone';

/** Of files to read. Work of this size fits in the memory that large jobs leave free. */
const SMALL_BYTES = 16 * 2 ** 20;

/** Makes a plan wait for its share of memory only once it turns out large, so that small work passes large work. */
export class Admission {
  private bytes = 0;
  /** A session that runs nothing, and holds the share. */
  private share: Promise<Session> | undefined;

  constructor(
    private readonly scope: Pick<PlanScope, 'ctx' | 'job'>,
    private readonly session: Session,
    private readonly workload: Workload,
  ) {}

  async allowFor(bytes: () => Promise<number>): Promise<void> {
    const { ctx, job } = this.scope;
    if (this.workload === 'alone' || this.session.distributed) return;
    if (!this.share) {
      const more = await bytes();
      this.bytes += more;
    }
    if (this.bytes > SMALL_BYTES)
      await (this.share ??= ctx.duckdb.openSession({ signal: job.signal, workload: 'job' }));
  }

  async close(): Promise<void> {
    await (await this.share?.catch(() => undefined))?.close();
  }
}
