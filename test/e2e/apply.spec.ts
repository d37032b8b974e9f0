import { applyBehaviour } from '../behaviour/apply.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat(applyBehaviour);
