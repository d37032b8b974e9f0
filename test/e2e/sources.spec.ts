import { badRowsBehaviour } from '../behaviour/bad-rows.js';
import { sourcesBehaviour } from '../behaviour/sources.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat((subject) => {
  sourcesBehaviour(subject);
  badRowsBehaviour(subject);
});
