// Whatever a job would have done, its dry run and that one's approval must do. So other suites run here that way.

import { allBehaviours } from '../support/all-behaviours.js';
import { reviewTools } from '../support/reviews.js';
import { FORMATS, Subject, useService } from '../support/subject.js';

/** What fits in CI's time. `VARVE_APPROVED_SUITE` names others, comma-separated. */
const SUITES = (process.env.VARVE_APPROVED_SUITE ?? 'scenariosBehaviour').split(',');
const APPROVABLE = ['upsert', 'apply', 'write', 'update', 'delete'];

class Approving extends Subject {
  override async run(kind, body) {
    if (!APPROVABLE.includes(kind) || body.dry_run || body.keep_rows || body.txn)
      return super.run(kind, body);
    return reviewTools(() => this.client).approve((await super.run(kind, { ...body, dry_run: true })).id);
  }
}

const behaviours = (await allBehaviours()).filter(([name]) => SUITES.includes(name));
const service = useService();

describe.each(FORMATS)('%s', (format) => {
  describe.each(behaviours)('%s', (_name, behaviour) => behaviour(new Approving(service, { format })));
});
