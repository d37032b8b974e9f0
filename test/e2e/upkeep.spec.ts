import { upkeepBehaviour } from '../behaviour/upkeep.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat(upkeepBehaviour);
