// The small tables that the examples in the OpenAPI document work on.

import { Readable } from 'node:stream';
import type { INestApplicationContext } from '@nestjs/common';
import { storeUpload } from '../../engine/index.js';
import type { MirrorDeclaration } from '../../jobs/pipelines/pipeline-store.js';
import { Registrations } from '../../jobs/registrations.js';
import { DEMO_FILES, DEMO_JOBS, DEMO_PIPELINE } from './names.js';
import { Seeder } from './seeder.js';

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

const ORDERS = [
  { id: 101, customer_id: 1, amount: '19.90' },
  { id: 102, customer_id: 3, amount: '240.00' },
  { id: 103, customer_id: 1, amount: '5.25' },
];
const ORDER_SCHEMA = [
  { name: 'id', type: 'long' },
  { name: 'customer_id', type: 'long' },
  { name: 'amount', type: 'decimal(10,2)' },
];

const SHOP_EVENTS = [
  { op: 'c', after: { id: 1, name: 'Pen', stock: 40 }, table: 'items' },
  { op: 'c', after: { id: 2, name: 'Ink', stock: 12 }, table: 'items' },
  { op: 'c', after: { id: 1, city: 'Uppsala' }, table: 'stores' },
  { op: 'u', after: { id: 1, name: 'Pen', stock: 38 }, table: 'items' },
].map(({ table, ...event }, lsn) => JSON.stringify({ ...event, source: { schema: 'public', table, lsn } }));

export function shopMirror(seeder: Seeder): MirrorDeclaration {
  const source = { files: seeder.incoming('shop/*.jsonl') };
  return { name: 'shop', source, target: 'shop.{table}', tables: { '*': { business_keys: ['id'] } } };
}

async function customers(seeder: Seeder): Promise<void> {
  for (const [index, { on, rows, id }] of EXPORTS.entries()) {
    const load = { source: { rows }, business_keys: ['id'], delete_missing: true, keep_rows: true };
    await seeder.job(
      'upsert',
      { ...load, target: 'demo.customers', change_tracking_mode: 'current_only' },
      { id },
    );
    await seeder.job('upsert', {
      ...load,
      target: 'demo.customer_history',
      change_tracking_mode: 'track_history',
      load_ts_expr: on,
    });
    // Only once, so that its next run has something to land.
    if (index === 0) await seeder.runPipeline(DEMO_PIPELINE);
  }
}

async function orders(seeder: Seeder): Promise<void> {
  for (const order of ORDERS) {
    const source = { rows: [order], schema: ORDER_SCHEMA };
    const id = order === ORDERS.at(-1) ? DEMO_JOBS.disposable : undefined;
    await seeder.job('write', { target: 'demo.orders', source, create: { format: 'iceberg' } }, { id });
  }
}

/** On tables that no other example changes, so that neither goes stale. */
async function previews(seeder: Seeder): Promise<void> {
  const preview = (target: string, row: Record<string, string>, id: string): Promise<void> =>
    seeder.job('write', { target, source: { rows: [row] }, dry_run: true }, { id });
  await preview('demo.plans', { plan: 'gold', support: 'phone' }, DEMO_JOBS.toApprove);
  await preview('demo.coupons', { code: 'EVERYTHING-FREE' }, DEMO_JOBS.toReject);
}

/** Fills an empty service with the sample history. */
export async function seedDemo(app: INestApplicationContext): Promise<void> {
  const seeder = new Seeder(app);
  const { ctx } = seeder;
  await Promise.all([customers(seeder), orders(seeder), previews(seeder)]);
  for (const content of Object.values(DEMO_FILES))
    await storeUpload(ctx, Readable.from(Buffer.from(content)), {});
  await app.get(Registrations).put('demo.clients', (await ctx.tables.resolve('demo.customers')).key);
  await ctx.store.write(seeder.incoming('shop/0001.jsonl'), SHOP_EVENTS.join('\n'));
  await seeder.declareMirror(shopMirror(seeder));
}
