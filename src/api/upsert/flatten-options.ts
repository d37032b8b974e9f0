import { isDeepStrictEqual } from 'node:util';
import type { ApplyOptions, Flat } from '../../engine/index.js';
import { invalidField } from '../dto/validate.js';

/** Lifts nested options and `keys` into the one form that the engine takes. `path` leads the names in errors. */
export function flattenOptions<Options extends ApplyOptions>(given: Options, path = ''): Flat<Options> {
  const { keys, change_tracking_options, current_only_options, track_history_options, ...top } = given;
  const flat: Record<string, unknown> = top;
  const lift = (options: object | undefined, from: (name: string) => string): void => {
    for (const [name, value] of Object.entries(options ?? {})) {
      if (name in flat && !isDeepStrictEqual(flat[name], value)) {
        throw invalidField(path + from(name), `contradicts ${name}. Give it once.`);
      }
      flat[name] = value;
    }
  };
  lift(keys && { business_keys: keys }, () => 'keys');
  lift(change_tracking_options, (name) => `change_tracking_options.${name}`);
  const mode = flat.change_tracking_mode as Options['change_tracking_mode'];
  if (mode) lift(given[`${mode}_options`], (name) => `${mode}_options.${name}`);
  else if (current_only_options || track_history_options) {
    throw invalidField(
      `${path}change_tracking_mode`,
      'is required, to choose among the options nested by mode.',
    );
  }
  return top;
}
