import { changelogRuleBehaviour } from '../behaviour/changelog-rule.js';
import { changelogBehaviour } from '../behaviour/changelog.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat((subject) => {
  changelogBehaviour(subject);
  describe('the rule', () => changelogRuleBehaviour(subject));
});
