import { JOB_KINDS } from '../job.js';
import { JobHandlers } from './job-handlers.js';

test('each kind needs exactly one handler', () => {
  const handlers = new JobHandlers();
  const handler = () => Promise.resolve({});
  for (const kind of JOB_KINDS.slice(1)) handlers.register(kind, handler);
  expect(() => handlers.requireAll()).toThrow(`no handler: ${JOB_KINDS[0]}.`);
  handlers.register(JOB_KINDS[0], handler);
  expect(() => handlers.requireAll()).not.toThrow();
  expect(() => handlers.register(JOB_KINDS[0], handler)).toThrow(/two handlers/);
});
