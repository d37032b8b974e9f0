import { approvedContentBehaviour, flowReviewsBehaviour, movedTargetCases } from '../behaviour/approvals.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat((subject) => {
  movedTargetCases(subject);
  approvedContentBehaviour(subject);
  flowReviewsBehaviour(subject);
});
