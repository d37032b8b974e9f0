import { mergeModelBehaviour } from '../behaviour/merge-model.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat(mergeModelBehaviour);
