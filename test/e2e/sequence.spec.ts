import { sequenceBehaviour } from '../behaviour/sequence.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat(sequenceBehaviour);
