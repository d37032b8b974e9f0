import { createHash } from 'node:crypto';

/** What `npm run demo` makes, and the examples in the OpenAPI document refer to. */
export const DEMO_JOBS = {
  reviewed: '00000000-0000-4000-8000-000000000001',
  disposable: '00000000-0000-4000-8000-000000000002',
  toApprove: '00000000-0000-4000-8000-000000000003',
  toReject: '00000000-0000-4000-8000-000000000004',
};

export const DEMO_PIPELINE = {
  name: 'plan-history',
  target: 'demo.plan_history',
  flows: [
    {
      name: 'plans',
      source: { changelog: { table: 'demo.customers', identifier_columns: ['id'] } },
      change_tracking_mode: 'track_history',
      except_columns: ['row_hash'],
    },
  ],
} as const;

export const DEMO_FILES = {
  customers: 'id,name,plan\n1,Ada,gold\n3,Cy,silver\n5,Eve,gold\n6,Fay,basic\n',
  disposable: 'id\n1\n',
};

export function demoUploadId(content: string): string {
  return createHash('sha256').update(content).digest('hex');
}
