import { rowJobsBehaviour } from '../behaviour/row-jobs.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat(rowJobsBehaviour);
