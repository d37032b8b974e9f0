import { tablesBehaviour } from '../behaviour/tables.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat(tablesBehaviour);
