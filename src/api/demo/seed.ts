import { Readable } from 'node:stream';
import type { INestApplicationContext } from '@nestjs/common';
import type { JsonObject } from '../../common/json.js';
import { ENGINE, type EngineContext, storeUpload } from '../../engine/index.js';
import type { JobKind } from '../../jobs/job.js';
import { type Declaration, PipelineStore } from '../../jobs/pipelines/pipeline-store.js';
import { JobQueue } from '../../jobs/queue/job-queue.js';
import { JobWaiter } from '../../jobs/queue/job-waiter.js';
import { Registrations } from '../../jobs/registrations.js';
import { DEMO_FILES, DEMO_JOBS } from './names.js';

interface Step {
  readonly id?: string;
  readonly kind: JobKind;
  readonly request: JsonObject & { readonly target: string; readonly verbose?: boolean };
}

const ADA = { id: 1, name: 'Ada', plan: 'basic' };
const BEN = { id: 2, name: 'Ben', plan: 'basic' };
const CY = { id: 3, name: 'Cy', plan: 'gold' };
const DI = { id: 4, name: 'Di', plan: 'basic' };

/** Three monthly exports of every customer. */
const EXPORTS = [
  { on: '2024-01-01', rows: [ADA, BEN, CY] },
  { on: '2024-02-01', rows: [{ ...ADA, plan: 'gold' }, BEN, CY, DI] },
  {
    on: '2024-03-01',
    rows: [{ ...ADA, plan: 'gold' }, { ...CY, plan: 'basic' }, DI],
    id: DEMO_JOBS.reviewed,
  },
];

const ORDER_SCHEMA = [
  { name: 'id', type: 'long' },
  { name: 'customer_id', type: 'long' },
  { name: 'amount', type: 'decimal(10,2)' },
];

function loads({ on, rows, id }: (typeof EXPORTS)[number]): Step[] {
  const load = {
    source: { rows },
    business_keys: ['id'],
    delete_missing: true,
    keep_rows: true,
    verbose: true,
  };
  return [
    {
      id,
      kind: 'upsert',
      request: { ...load, target: 'demo.customers', change_tracking_mode: 'current_only' },
    },
    {
      kind: 'upsert',
      request: {
        ...load,
        target: 'demo.customer_history',
        change_tracking_mode: 'track_history',
        load_ts_expr: on,
      },
    },
  ];
}

function order(id: number, customer_id: number, amount: string): Step {
  const source = { rows: [{ id, customer_id, amount }], schema: ORDER_SCHEMA };
  return { kind: 'write', request: { target: 'demo.orders', source, create: { format: 'iceberg' } } };
}

const STEPS: readonly Step[] = [
  ...EXPORTS.flatMap(loads),
  order(101, 1, '19.90'),
  order(102, 3, '240.00'),
  { ...order(103, 1, '5.25'), id: DEMO_JOBS.disposable },
];

const PIPELINES: readonly Declaration[] = [
  {
    name: 'customer-mirror',
    target: 'demo.customer_mirror',
    flows: [{ name: 'customers', source: { changelog: { table: 'demo.customers' } }, business_keys: ['id'] }],
  },
  {
    name: 'order-copy',
    target: 'demo.order_copy',
    flows: [{ name: 'orders', source: { stream: { table: 'demo.orders' } } }],
  },
];

/** Fills an empty service with the sample history. */
export async function seedDemo(app: INestApplicationContext): Promise<void> {
  const ctx = app.get<EngineContext>(ENGINE);
  for (const step of STEPS) {
    const table = await ctx.tables.resolve(step.request.target);
    const job = await app.get(JobWaiter).wait(await app.get(JobQueue).submit({ ...step, table }), Infinity);
    if (job.error) throw new Error(`The sample history could not be made: ${job.error.detail}`);
  }
  for (const content of Object.values(DEMO_FILES))
    await storeUpload(ctx, Readable.from(Buffer.from(content)), {});
  await app.get(Registrations).put('demo.clients', (await ctx.tables.resolve('demo.customers')).key);
  for (const pipeline of PIPELINES) await app.get(PipelineStore).put(pipeline, null);
}
