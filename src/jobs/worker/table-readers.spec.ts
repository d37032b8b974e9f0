import { jobRun } from '../../../test/support/engine.js';
import { TableReaders } from './table-readers.js';

it('waits until the running jobs that read the table have ended, and for no others', async () => {
  const sources = {
    byName: { table: 'orders' },
    byLocation: { changelog: { table: '/orders' } },
    other: { table: 'customers' },
    inline: { rows: [] },
  };
  const jobs = Object.entries(sources).map(([id, source]) => ({
    id,
    status: 'running',
    request: { source },
  }));
  const waits = [];
  const readers = new TableReaders(
    { tables: { resolve: async (reference) => ({ key: reference.replace('/', '') }) } },
    { list: async () => ({ jobs }) },
    { wait: async (job) => ({ ...job, status: waits.push(job.id) === 1 ? 'running' : 'succeeded' }) },
  );
  await readers.outlast('orders', jobRun());
  expect(waits).toEqual(['byName', 'byName', 'byLocation']);
});
