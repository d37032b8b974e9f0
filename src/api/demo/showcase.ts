// Tables, reviews, jobs and pipelines that give every screen of the console something to show.

import type { INestApplicationContext } from '@nestjs/common';
import type { Declaration } from '../../jobs/pipelines/pipeline-store.js';
import { type Customer, CUSTOMER_SCHEMA, customersIn } from './sample-customers.js';
import { shopMirror } from './seed.js';
import { Seeder } from './seeder.js';

/** The service must have keys with these names. */
export const SHOWCASE_ACTORS = ['airflow', 'support'];

const MONTHS = ['January', 'February', 'March', 'April', 'May', 'June'];

function fullLoad(target: string, rows: readonly Customer[], commit_message: string) {
  const source = { rows, schema: CUSTOMER_SCHEMA };
  return {
    target,
    source,
    business_keys: ['id'],
    change_tracking_mode: 'current_only',
    delete_missing: true,
    commit_message,
  };
}

async function customers(seeder: Seeder): Promise<void> {
  const target = 'crm.customers';
  const create = { comment: 'Every paying customer, from the monthly export of the CRM' };
  for (const [month, name] of MONTHS.entries()) {
    if (month === 4) {
      const correction = { where: "plan = 'starter' AND seats > 55", set: { note: "'Offer the team plan'" } };
      await seeder.job(
        'update',
        { target, ...correction, commit_message: 'Mark large starter accounts' },
        { actor: 'support' },
      );
    }
    await seeder.job(
      'upsert',
      { ...fullLoad(target, customersIn(month), `Load the ${name} export`), create },
      { actor: 'airflow' },
    );
  }
  const july = customersIn(MONTHS.length);
  const cutOff = {
    ...fullLoad(target, july.slice(0, 310), 'Load the July export'),
    guards: { max_deleted: '10%' },
  };
  await seeder.job('upsert', cutOff, { actor: 'airflow', fails: 'guard_tripped' });
  await seeder.job(
    'upsert',
    { ...fullLoad(target, july, 'Load the July export, sent again in full'), dry_run: true },
    { actor: 'support' },
  );
}

async function history(seeder: Seeder): Promise<void> {
  for (const [month, name] of MONTHS.entries()) {
    const load = fullLoad('crm.customer_history', customersIn(month), `Load the ${name} export`);
    const dated = { change_tracking_mode: 'track_history', load_ts_expr: `2024-0${month + 1}-01` };
    await seeder.job('upsert', { ...load, ...dated, create: { format: 'iceberg' } }, { actor: 'airflow' });
  }
}

/** A copy that is a month behind, to compare with, and a load into it that fails. */
async function billing(seeder: Seeder): Promise<void> {
  const target = 'billing.customers';
  await seeder.job('upsert', {
    ...fullLoad(target, customersIn(4), 'Copy the customers'),
    create: { format: 'iceberg' },
  });
  const load = {
    ...fullLoad(target, [], 'Correct the seats'),
    source: { rows: [{ id: 7, seats: 'twelve' }] },
    delete_missing: false,
  };
  await seeder.job('upsert', load, { actor: 'support', fails: 'invalid_value' });
}

/** Two files land, less their bad rows. A guard stops the third, and the fourth waits behind it. */
async function payments(seeder: Seeder): Promise<void> {
  const drop = (day: number, count: number, ...more: string[]): Promise<void> => {
    const rows = Array.from(
      { length: count },
      (_, at) => `${day * 1000 + at},${1 + ((at * 37) % 400)},${(18 + at * 14.5).toFixed(2)}`,
    );
    return seeder.ctx.store.write(
      seeder.incoming(`payments/2024-07-0${day}.csv`),
      ['id,customer_id,amount', ...rows, ...more, ''].join('\n'),
    );
  };
  const source = { files: seeder.incoming('payments/*.csv'), order: 'name', max_files: 1 } as const;
  const rules = {
    expect: { positive: 'amount > 0' },
    on_bad_row: 'reject',
    guards: { max_new: 100 },
  } as const;
  const pipeline: Declaration = {
    name: 'payments',
    target: 'billing.payments',
    flows: [{ name: 'bank-files', source, business_keys: ['id'], ...rules }],
  };
  await Promise.all([drop(1, 40), drop(2, 55, '2900,17,-20.00', '2901,18,n/a', ',19,35.00')]);
  await seeder.runPipeline(pipeline);
  await Promise.all([drop(3, 480), drop(4, 45)]);
  await seeder.runPipeline(pipeline, { fails: 'guard_tripped' });
}

/** Follows `seedDemo`. */
export async function seedShowcase(app: INestApplicationContext): Promise<void> {
  const seeder = new Seeder(app);
  await Promise.all([history(seeder), billing(seeder), seeder.runMirror(shopMirror(seeder))]);
  await Promise.all([customers(seeder), payments(seeder)]);
}
