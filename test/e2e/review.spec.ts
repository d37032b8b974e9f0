import { approvalsBehaviour } from '../behaviour/approvals.js';
import { reviewBehaviour } from '../behaviour/review.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat((subject) => {
  reviewBehaviour(subject);
  approvalsBehaviour(subject);
});
