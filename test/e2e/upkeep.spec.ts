import { alterBehaviour } from '../behaviour/alter.js';
import { upkeepBehaviour } from '../behaviour/upkeep.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat((subject) => {
  upkeepBehaviour(subject);
  describe('alter', () => alterBehaviour(subject));
});
