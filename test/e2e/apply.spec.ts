import { applyBehaviour } from '../behaviour/apply.js';
import { debeziumBehaviour } from '../behaviour/debezium.js';
import { shapingBehaviour } from '../behaviour/shaping.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat((subject) => {
  applyBehaviour(subject);
  describe('Debezium', () => debeziumBehaviour(subject));
  describe('shaping', () => shapingBehaviour(subject));
});
