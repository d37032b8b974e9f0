import { scenariosBehaviour } from '../behaviour/scenarios.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat(scenariosBehaviour);
