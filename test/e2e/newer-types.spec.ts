import { newerTypesBehaviour } from '../behaviour/newer-types.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat(newerTypesBehaviour);
