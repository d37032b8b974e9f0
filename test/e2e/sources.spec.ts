import { sourcesBehaviour } from '../behaviour/sources.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat(sourcesBehaviour);
