import { must } from '../../../src/common/errors.js';
import { runWriteJob } from '../../../src/engine/operations/edit/write-job.js';
import { jobRun, startEngine } from '../engine.js';
import { type Minio, startMinio } from '../servers/minio.js';
import { type Postgres, startPostgres } from '../servers/postgres.js';
import { type ServiceOptions, type ServiceProcess, startProcess } from '../service.js';
import { type S3Proxy, startS3Proxy } from './s3-proxy.js';

/** MinIO behind a proxy that injects faults, PostgreSQL, and the Varve processes started on them. */
class Rig {
  private readonly processes: ServiceProcess[] = [];
  private tablesNamed = 0;

  private constructor(
    readonly minio: Minio,
    readonly proxy: S3Proxy,
    readonly postgres: Postgres,
  ) {}

  static async start(): Promise<Rig> {
    const [minio, postgres] = await Promise.all([startMinio(), startPostgres()]);
    return new Rig(minio, await startS3Proxy(minio), postgres);
  }

  get warehouse(): string {
    return `s3://${this.minio.bucket}/warehouse`;
  }

  /** A location on S3 that no table has yet. */
  table(hint: string): string {
    return `${this.warehouse}/${hint}_${++this.tablesNamed}`;
  }

  /**
   * A process on the shared queue, whose leases last three seconds. An empty `VARVE_DATABASE_URL` gives it an
   * embedded database. `VARVE_TEST_MAIN` names another build than dist/.
   */
  async varve({ env, folder }: ServiceOptions = {}): Promise<ServiceProcess> {
    const settings = Object.entries({
      ...this.minio.env,
      AWS_ENDPOINT_URL: this.proxy.endpoint,
      VARVE_WAREHOUSE: this.warehouse,
      VARVE_DATABASE_URL: this.postgres.url,
      VARVE_JOB_HEARTBEAT: '500ms',
      // Jobs are admitted by their share of this, and one that a test holds at a request keeps its share.
      VARVE_MEMORY_LIMIT: '16GB',
      ...env,
    }).filter(([, value]) => value !== '');
    const main = process.env.VARVE_TEST_MAIN;
    const started = await startProcess({ env: Object.fromEntries(settings), folder, main });
    this.processes.push(started);
    return started;
  }

  /** Makes a table past the proxy, and leaves its files in no process's cache. */
  async writeDirectly(target: string, format, rows): Promise<void> {
    const { endpoint, region, accessKeyId, secretAccessKey } = this.minio;
    const s3 = { endpoint, region, credentials: { accessKeyId, secretAccessKey } };
    const { ctx, stop } = await startEngine({ allowedLocations: [target], s3 });
    await runWriteJob(ctx, jobRun(), { target, source: { rows }, create: { format } }).finally(stop);
  }

  async stopProcesses(): Promise<void> {
    const processes = this.processes.splice(0);
    await Promise.all(processes.map((each) => each.kill()));
    for (const each of processes) await each.stop();
  }

  async stop(): Promise<void> {
    await this.stopProcesses();
    await Promise.all([this.proxy.stop(), this.minio.stop(), this.postgres.stop()]);
  }
}

/** Starts a rig before the enclosing tests and stops it after them. */
export function useRig(): () => Rig {
  let rig: Rig | undefined;
  beforeAll(async () => {
    rig = await Rig.start();
  });
  afterAll(() => rig?.stop());
  return () => must(rig, 'a running rig: use it inside a test or hook');
}
