import { diffBehaviour } from '../behaviour/diff.js';
import { timelineBehaviour } from '../behaviour/timeline.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat((subject) => {
  describe('diff', () => diffBehaviour(subject));
  describe('timeline', () => timelineBehaviour(subject));
});
