import { jobsAndFlowsBehaviour } from '../behaviour/jobs-and-flows.js';
import { mergeModelBehaviour } from '../behaviour/merge-model.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat((subject) => {
  mergeModelBehaviour(subject);
  describe('jobs and flows', () => jobsAndFlowsBehaviour(subject));
});
