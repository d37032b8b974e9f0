import { historyBehaviour } from '../behaviour/history.js';
import { upsertBehaviour } from '../behaviour/upsert.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat((subject) => {
  describe('upsert', () => upsertBehaviour(subject));
  describe('history', () => historyBehaviour(subject));
});
