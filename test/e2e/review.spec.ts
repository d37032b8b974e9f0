import { reviewBehaviour } from '../behaviour/review.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat(reviewBehaviour);
