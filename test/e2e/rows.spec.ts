import { rowsBehaviour } from '../behaviour/rows.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat(rowsBehaviour);
