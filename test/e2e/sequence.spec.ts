import { datedSnapshotsBehaviour } from '../behaviour/dated-snapshots.js';
import { examplesBehaviour } from '../behaviour/examples.js';
import { partialUpdatesBehaviour } from '../behaviour/partial-updates.js';
import { sequenceBehaviour } from '../behaviour/sequence.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat((subject) => {
  describe('late events', () => sequenceBehaviour(subject));
  describe('partial updates', () => partialUpdatesBehaviour(subject));
  describe('dated snapshots', () => datedSnapshotsBehaviour(subject));
  describe('the examples', () => examplesBehaviour(subject));
});
